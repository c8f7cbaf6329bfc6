"""The commands that run a study. Nothing is printed or written until the whole of it has succeeded."""

import warnings
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from sklearn.exceptions import ConvergenceWarning

from mnarcore.commands.options import how_to_settle, open_table, settings_from
from mnarcore.commands.terminal import printable, progress_bar
from mnarcore.errors import InputError
from mnarcore.execution import Runner
from mnarcore.report.blocks import Block, Grid, Text, caution, finding, items, note, result_bytes
from mnarcore.report.document import build_report
from mnarcore.report.sections import classifier, data, estimates, imputation, missingness, scores
from mnarcore.studies import inference
from mnarcore.studies.check import run_check
from mnarcore.studies.classification import run_classification
from mnarcore.studies.imputation import run_imputation
from mnarcore.studies.inspection import run_inspection
from mnarcore.studies.settings import Settings
from mnarcore.studies.simulation import simulate
from mnarcore.tables import WRITE_SUFFIXES, Table, check_output, completed_bytes, filled_cells, write_atomically

# What to print, and the files to write.
Outcome = tuple[list[Block], dict[str, bytes]]


def _suffix(path: str) -> str:
    return Path(path).suffix.lower()


def _runner(options: Namespace) -> Runner:
    return Runner(options.jobs, options.scheduler)


def _inspect(options: Namespace, table: Table, settings: Settings) -> Outcome:
    blocks = [*data.overview(table, settings), *(caution(how_to_settle(question)) for question in table.questions)]
    if settings.columns:
        result = run_inspection(table, settings)
        blocks += missingness.amounts(result, table)[:1]
        blocks.append(data.variables(table, settings))
        if result.incomplete:
            blocks += [*missingness.patterns(result, table), *missingness.together(result, table)]
            blocks += missingness.chance(result)
    return blocks, {}


def _impute(options: Namespace, table: Table, settings: Settings) -> Outcome:
    if options.draws is not None:
        return _draw(options, table, settings)
    result, rounded = run_imputation(table, settings, _runner(options)), settings.output.round_filled
    files = {
        options.output: completed_bytes(
            table,
            result.completed,
            suffix=_suffix(options.output),
            about=imputation.method_sheet(result, settings),
            round_filled=rounded,
            keep_dialect=settings.output.keep_dialect,
        )
    }
    if options.record:
        record = filled_cells(table, result.completed, round_filled=rounded)
        files[options.record] = result_bytes(record, table, _suffix(options.record))
    verdicts = [block for block in imputation.verdicts(result, table) if isinstance(block, Text)]
    return [*imputation.headline(result, table), *verdicts], files


def _draw(options: Namespace, table: Table, settings: Settings) -> Outcome:
    if options.method not in (None, inference.METHOD):
        raise InputError(f"Only the method '{inference.METHOD}' gives multiple imputations, so --draws needs it.")
    if options.record or options.round_filled or options.keep_dialect:
        raise InputError("--record, --round and --keep-dialect are for a single completed table, not for --draws.")
    result = inference.run_inference(table, settings, _runner(options))
    content = result_bytes(inference.long_form(table, result.draws), table, _suffix(options.output))
    return estimates.pooled(result, table), {options.output: content}


def _classify(options: Namespace, table: Table, settings: Settings) -> Outcome:
    result = run_classification(table, settings, _runner(options))
    blocks = [
        *classifier.headline(result, settings.output.reference),
        *classifier.paper_tables(result),
        note(classifier.target(table, str(settings.outcome))),
    ]
    return blocks, {options.output: result_bytes(result.scores, table, _suffix(options.output))}


def _check(options: Namespace, table: Table, settings: Settings) -> Outcome:
    result = run_check(table, settings, _runner(options))
    blocks = [*scores.check_headline(result, table), scores.check_table(result)]
    return blocks, {options.output: result_bytes(result.scores, table, _suffix(options.output))}


def _simulate(options: Namespace) -> Outcome:
    results = simulate(settings_from(options).simulation, _runner(options))
    blocks = [*scores.simulation_summary(results), *scores.simulation_details(results)]
    return blocks, {options.output: result_bytes(results, None, _suffix(options.output))}


_ON_A_TABLE: dict[str, Callable[[Namespace, Table, Settings], Outcome]] = {
    "inspect": _inspect,
    "impute": _impute,
    "classify": _classify,
    "check": _check,
}


def _study(options: Namespace) -> Outcome:
    if options.command == "simulate":
        return _simulate(options)
    table, settings, guesses = open_table(options)
    said: list[Block] = [*items([*table.notes, *guesses])]
    if options.command == "report":
        return said, {options.output: build_report(table, settings, _runner(options), guesses=guesses)}
    blocks, files = _ON_A_TABLE[options.command](options, table, settings)
    return [*said, *blocks], files


def _check_outputs(options: Namespace, inputs: list[str]) -> None:
    outputs = [path for name in ("output", "record") if (path := getattr(options, name, None)) is not None]
    allowed = (".html", ".htm") if options.command == "report" else WRITE_SUFFIXES
    for path in outputs:
        check_output(path, inputs)
        if _suffix(path) not in allowed:
            raise InputError(f"The name of the output '{path}' must end in one of {', '.join(allowed)}.")
    if len({Path(path).resolve() for path in outputs}) < len(outputs):
        raise InputError("The output and the record must be two different files.")


def _print(block: Block) -> None:
    if isinstance(block, Grid):
        print(
            f"\n{printable(block.title)}\n{block.shown.map(printable).rename(columns=printable).to_string(index=False)}\n"
        )
    elif isinstance(block, Text):
        print({"item": "- ", "caution": "Caution: "}.get(block.kind, "") + printable(block.text))


def run(options: Namespace) -> None:
    """Run the command that the options name."""
    inputs = [path for name in ("file", "settings") if (path := getattr(options, name, None))]
    _check_outputs(options, inputs)
    with progress_bar(), warnings.catch_warnings():
        # The results say in a sentence when a fit did not converge.
        warnings.simplefilter("ignore", ConvergenceWarning)
        blocks, files = _study(options)
    for path, content in files.items():
        write_atomically(path, content, protect=inputs)
    for block in (*blocks, *(finding(f"Wrote {path}.") for path in files)):
        _print(block)
