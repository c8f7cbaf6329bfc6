"""What the commands for inference print and write."""

from mnarcore.commands.analyse import Outcome, Request
from mnarcore.errors import InputError
from mnarcore.report.sections import account, estimates
from mnarcore.studies import inference


def draw(request: Request) -> Outcome:
    options, table, settings = request.options, request.table, request.settings
    if options.method not in (None, inference.METHOD):
        raise InputError(f"Only the method '{inference.METHOD}' gives multiple imputations, so --draws needs it.")
    if options.record or options.round or options.keep_dialect:
        raise InputError("--record, --round and --keep-dialect are for a single completed table, not for --draws.")
    result = inference.run_inference(table, settings, request.runner)
    blocks = [*account.blanks_and_doubts(table, list(result.draws[0])), *estimates.pooled(result, table)]
    return blocks, request.output(inference.long_form(table, result.draws))
