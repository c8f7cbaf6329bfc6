"""What the commands for inference print and write."""

from mnarcore.commands.analyse import Outcome, Request, suffix_of
from mnarcore.errors import InputError
from mnarcore.report import journal
from mnarcore.report.blocks import items
from mnarcore.report.sections import account, inclusion, rules
from mnarcore.report.sections.estimates import answer, cohort, methods, tables
from mnarcore.report.sections.imputation import imputer_notes
from mnarcore.studies import inference
from mnarcore.studies.estimation.cohort import METHOD
from mnarcore.studies.estimation.table_one import run_table_one


def draw(request: Request) -> Outcome:
    options, table, settings = request.options, request.table, request.settings
    if options.method not in (None, METHOD):
        raise InputError(f"Only the method '{METHOD}' gives multiple imputations, so --draws needs it.")
    if options.record or options.round or options.keep_dialect:
        raise InputError("--record, --round and --keep-dialect are for a single completed table, not for --draws.")
    result = inference.run_inference(table, settings.set("model.more_draws", False), request.runner)
    blocks = [
        *rules.of_draws(table, settings, result.draws),
        *account.blanks_and_doubts(table, list(result.draws[0])),
        *items(account.left_out(table, list(result.draws[0]))),
        answer.about_means(result, table),
        *answer.cautions(result, table),
        *tables.side_by_side(result, table),
        *tables.means(result, table),
        *imputer_notes(result.model_notes, table),
        *methods.about_draws(result, table),
    ]
    return blocks, request.output(inference.long_form(table, result.draws))


def estimate(request: Request) -> Outcome:
    path, table, settings = request.options.output, request.table, request.settings
    if settings.outcome is None:
        raise InputError("No outcome is chosen, and a model needs one: name it with --outcome.")
    if request.options.draws is not None:
        settings = settings.set("model.more_draws", False)
    result = inference.run_inference(table, settings, request.runner)
    if (fitted := result.fitted) is None:
        raise InputError(" ".join(result.notes))
    if fitted.leading.failure:
        raise InputError(f"The model cannot be fitted: {fitted.leading.failure}.")
    blocks = [
        *answer.headline(result, table),
        *answer.cautions(result, table),
        *tables.main_table(result, table),
        *tables.side_by_side(result, table),
        *tables.hazards(fitted, table),
        *methods.precision(fitted),
        *imputer_notes(result.model_notes, table),
    ]
    if suffix_of(path) not in journal.SUFFIXES:
        return blocks, request.output(fitted.table)
    return blocks, {
        path: journal.journal_bytes(methods.for_manuscript(result, table, settings), table, suffix_of(path))
    }


def table_one(request: Request) -> Outcome:
    path, table = request.options.output, request.table
    result = run_table_one(table, request.settings, request.runner)
    both = cohort.both_tables(result, table)
    if suffix_of(path) in journal.SUFFIXES:
        files = {path: journal.journal_bytes([*both, *inclusion.counts(table)], table, suffix_of(path))}
    else:
        files = request.output(cohort.as_one_frame(result, table))
    return [cohort.headline(result, table), *both], files
