"""The HTML report: one offline file, with aggregated results only and no patient's row."""

from collections.abc import Callable, Iterable
from itertools import count
from typing import Any

import plotly.graph_objects as go
from jinja2 import Environment, PackageLoader
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from mnarcore import progress
from mnarcore.errors import InputError
from mnarcore.execution import Runner
from mnarcore.figures.imputation import mechanism_curve
from mnarcore.figures.names import classifier_name, method_name, variable_name
from mnarcore.imputers import METHODS
from mnarcore.report import manuscript
from mnarcore.report.blocks import RESEARCH_USE, SYNTHETIC, Block, Chart, caution, heading, items, note
from mnarcore.report.sections import classifier, data, estimates, imputation, missingness, risk, scores
from mnarcore.studies.check import Check, run_check
from mnarcore.studies.classification import Classification, run_classification
from mnarcore.studies.evaluation import choose_threshold
from mnarcore.studies.imputation import Imputation, run_imputation
from mnarcore.studies.inference import run_inference
from mnarcore.studies.inspection import Inspection, compare_groups, run_inspection
from mnarcore.studies.risk import run_drivers
from mnarcore.studies.selection import resolve, select_outcome, select_variables
from mnarcore.studies.sensitivity import Sensitivity, run_sensitivity
from mnarcore.studies.settings import Settings
from mnarcore.tables import Table
from mnarcore.version import __version__

Study = Callable[..., Any]

# Each study, with its rough share of the time.
STUDIES: dict[Study, int] = {
    run_inspection: 1,
    run_imputation: 1,
    run_check: 5,
    run_inference: 2,
    run_classification: 10,
    run_drivers: 2,
    run_sensitivity: 3,
}
_MOST_CHARTS = 6
# The averages of a smaller group come too near to being a patient's row.
_SMALLEST_GROUP = 10


def build_report(
    table: Table,
    settings: Settings,
    runner: Runner | None = None,
    *,
    known: dict[Study, Any] | None = None,
    guesses: Iterable[str] = (),
) -> bytes:
    """Run every study that is not among the `known` results, and write them all up.

    A study that does not apply to this table leaves a sentence that says why.
    """
    settings = resolve(table, settings)
    select_variables(table, settings)
    if settings.outcome is not None:
        select_outcome(table, settings)
    results, done, total = dict(known or {}), 0, sum(STUDIES.values())
    for study, weight in STUDIES.items():
        with progress.stage(done / total, (done + weight) / total):
            try:
                if study not in results:
                    results[study] = study(table, settings, runner)
            except InputError as error:
                results[study] = error
        done += weight

    def told(study: Study, tell: Callable[..., list[Block]], *arguments: Any) -> list[Block]:
        result = results[study]
        return [caution(f"Not done. {result}")] if isinstance(result, InputError) else tell(result, table, *arguments)

    reading = items([*guesses, *table.notes]) or [note("Nothing had to be assumed.")]
    chapters = {
        "Data": [
            *data.overview(table, settings),
            data.variables(table, settings),
            heading("What was assumed"),
            *reading,
        ],
        "Missing values": told(run_inspection, _missingness, settings),
        "Why they are missing": told(run_imputation, _mechanisms),
        "Filled values": told(run_imputation, _filled),
        "Ampute and score": told(run_check, _check),
        "Pooled estimates": told(run_inference, estimates.pooled),
        "Classifier": told(run_classification, _classifier, settings),
        "Calibration and net benefit": told(run_classification, _clinical_value, settings),
        "What drives the risk": told(run_drivers, risk.drivers),
        "Sensitivity analysis": told(run_sensitivity, _sensitivity),
        "Limits": manuscript.limits(),
        "Methods": manuscript.methods(table, settings, [results[study] for study in STUDIES]),
    }
    return _render(table, chapters).encode()


def _missingness(result: Inspection, table: Table, settings: Settings) -> list[Block]:
    blocks = missingness.amounts(result, table)
    if not result.incomplete:
        return blocks
    gaps = result.summary.set_index("variable").missing
    compared = [name for name in result.incomplete if _SMALLEST_GROUP <= gaps[name] <= result.rows - _SMALLEST_GROUP]
    return [
        *blocks,
        heading("Patterns"),
        *missingness.patterns(result, table),
        *missingness.together(result, table),
        heading("Is it chance?"),
        *(missingness.groups(compare_groups(table, settings, compared[0]), table, compared[0]) if compared else []),
        *missingness.chance(result),
    ]


def _mechanisms(result: Imputation, table: Table) -> list[Block]:
    blocks = imputation.verdicts(result, table, reveal=table.truth is not None)
    if hasattr(result.imputer, "missing_probability"):
        for name in result.filled_measurements[:_MOST_CHARTS]:
            figure = mechanism_curve(result, table, name)
            if len(set(figure.data[0].y)) > 1:
                blocks.append(Chart(f"Fitted chance that {variable_name(table, name)} is missing", figure))
    return blocks


def _filled(result: Imputation, table: Table) -> list[Block]:
    columns = result.filled_measurements
    blocks = [
        *imputation.headline(result, table),
        note(f"{method_name(result.method)}: {METHODS[result.method].summary}"),
    ]
    if columns:
        blocks += [imputation.filled_summary(result, table)]
    charted = [name for name in columns if result.filled[name].sum() >= _SMALLEST_GROUP][:_MOST_CHARTS]
    blocks += [imputation.distribution(result, table, name) for name in charted]
    if 0 < len(charted) < len(columns):
        blocks.append(note("The charts show the variables whose filled values stand out most."))
    if columns and table.truth is not None:
        blocks.append(imputation.against_truth([result], table))
    return blocks


def _check(result: Check, table: Table) -> list[Block]:
    return [*scores.check_headline(result, table), *scores.check_charts(result, table), scores.check_table(result)]


def _classifier(result: Classification, table: Table, settings: Settings) -> list[Block]:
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


def _clinical_value(result: Classification, table: Table, settings: Settings) -> list[Block]:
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


def _sensitivity(result: Sensitivity, table: Table) -> list[Block]:
    charts = estimates.sensitivity_charts(result, table)
    return [*estimates.tipping(result, table), *charts, *estimates.sensitivity_table(result)]


def _render(table: Table, chapters: dict[str, list[Block]]) -> str:
    numbers = count(1)

    def draw(figure: go.Figure) -> Markup:
        # Plotly's JSON escapes the characters that could end the script.
        figure = go.Figure(figure).update_layout(template="plotly_white", font={"family": "sans-serif", "size": 12})
        config = {"displayModeBar": False, "responsive": True}
        return Markup(
            figure.to_html(full_html=False, include_plotlyjs=False, config=config, div_id=f"c{next(numbers)}")
        )

    environment = Environment(loader=PackageLoader("mnarcore.report", "."), autoescape=True, trim_blocks=True)
    return environment.get_template("report.html").render(
        name=table.name,
        banner=SYNTHETIC if table.synthetic else None,
        footer=f"Made with mnarcore {__version__}. {RESEARCH_USE}",
        chapters=chapters,
        draw=draw,
        plotly=Markup(get_plotlyjs()),
    )
