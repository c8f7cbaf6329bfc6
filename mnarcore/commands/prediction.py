"""What the commands for prediction print and write."""

from mnarcore.commands.analyse import Outcome, Request
from mnarcore.report.blocks import note
from mnarcore.report.sections import classifier
from mnarcore.studies.classification import run_classification


def classify(request: Request) -> Outcome:
    table, settings = request.table, request.settings
    result = run_classification(table, settings, request.runner)
    blocks = [
        *classifier.headline(result, settings.output.reference),
        *classifier.paper_tables(result),
        note(classifier.target(table, str(settings.outcome))),
    ]
    return blocks, request.output(result.scores)
