"""The chapters on classifiers."""

from mnarcore.figures.classification import threshold_name
from mnarcore.figures.names import classifier_name, method_name, number
from mnarcore.prediction.classifiers import find_classifier
from mnarcore.report.blocks import Block, heading, note
from mnarcore.report.manuscript import Cite
from mnarcore.report.sections import classifier, risk
from mnarcore.studies.classification import Classification
from mnarcore.studies.evaluation import choose_threshold
from mnarcore.studies.risk import Drivers
from mnarcore.studies.settings import Settings
from mnarcore.tables import Table
from mnarcore.tables.text import listed

_DECISIONS = {
    "threshold": "Patients were classed as positive above a predicted risk of {threshold}",
    "tuned": "The decision threshold was tuned on the training rows",
    "weights": "Classes were weighted by their costs, with a decision threshold of one half",
}


def classification(result: Classification, table: Table, settings: Settings) -> list[Block]:
    return [
        *classifier.headline(result, settings.output.reference),
        note(classifier.target(table, str(settings.outcome))),
        *classifier.paper_tables(result),
        heading("Differences between methods"),
        *classifier.differences(result, settings.output.reference),
        heading("Errors"),
        *(classifier.roc(result, kind) for kind in result.classifiers),
        *classifier.confusion(result, result.settings.methods[0], "logistic"),
        heading("Complete and incomplete patients"),
        *classifier.subgroups(result, "logistic"),
    ]


def clinical_value(result: Classification, table: Table, settings: Settings) -> list[Block]:
    threshold = choose_threshold(result, settings.output.threshold)
    blocks: list[Block] = []
    for kind in result.classifiers:
        blocks += [
            heading(classifier_name(kind)),
            *classifier.calibration(result, kind),
            *classifier.net_benefit(result, kind),
        ]
        blocks.append(classifier.at_threshold(result, kind, threshold))
    return blocks


def drivers(result: Drivers, table: Table, settings: Settings) -> list[Block]:
    return risk.drivers(result, table)


def classification_methods(result: Classification, table: Table, cite: Cite) -> str:
    chosen = result.settings
    models = listed((find_classifier(key).description for key in result.classifiers), 99)
    return (
        f"{models[0].upper()}{models[1:]} "
        f"were evaluated on {chosen.splits} stratified 80/20 splits of {result.rows:,} records, with imputers "
        f"({listed(map(method_name, chosen.methods), 99)}) fitted on the training rows alone and without the "
        f"outcome{', using pre-hospital variables only' if chosen.prehospital_only else ''}. "
        f"{_DECISIONS[chosen.decision].format(threshold=threshold_name(chosen.cost_threshold))}, a false "
        f"negative costing {number(chosen.cost_ratio)} times a false positive. Methods were compared with "
        f"corrected resampled t intervals {cite('nadeau')}; calibration and net benefit {cite('vickers')} "
        f"are reported as TRIPOD+AI recommends {cite('tripod')}."
    )
