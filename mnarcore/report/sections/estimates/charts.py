"""The model's charts."""

import numpy as np

from mnarcore.figures import estimates as figures
from mnarcore.figures.names import variable_name, with_unit
from mnarcore.figures.terms import MEASURES, effect_name, outcome_name, value_name
from mnarcore.report.blocks import Block, Chart, note
from mnarcore.report.sections.estimates.answer import has_gaps
from mnarcore.studies.estimation.estimates import Estimates
from mnarcore.studies.estimation.survival import survival_curves
from mnarcore.studies.inference import Inference
from mnarcore.tables import Table

_MOST_CURVES, _MOST_MARKS = 8, 7


def _shown(fitted: Estimates) -> tuple[str, ...]:
    return fitted.compared if has_gaps(fitted) else (fitted.lead,)


def forest(fitted: Estimates, table: Table) -> list[Block]:
    if fitted.main is None:
        return []
    title = f"{MEASURES[fitted.model.kind]}s under each assumption"
    return [Chart(title, figures.forest(fitted, table, _shown(fitted)))]


def curves(fitted: Estimates, table: Table) -> list[Block]:
    design, blocks = fitted.model.design, list[Block]()
    for effect in (effect for effect, band in fitted.leading.curves.items() if band.estimate.notna().any()):
        name, column = effect_name(table, design, effect), effect.columns[0]
        start = value_name(table, design, column, design.terms[column].reference)
        blocks += [
            Chart(f"The curve of {name}", figures.spline(fitted, table, effect, _shown(fitted))),
            note(f"{name}: each value against {start}, with the 95% band of the solid line."),
        ]
    return blocks


def survival_terms(fitted: Estimates) -> list[str]:
    """The terms by which Kaplan–Meier curves can be drawn, that of the main estimate first."""
    if fitted.model.kind != "cox" or fitted.main is None:
        return []
    names = dict.fromkeys([fitted.lines[fitted.main].effect.columns[0], *fitted.model.columns])
    return [name for name in names if len(fitted.model.design.terms[name].levels) <= _MOST_CURVES]


def survival(result: Inference, table: Table, column: str) -> list[Block]:
    assert result.fitted is not None
    model, name = result.fitted.model, variable_name(table, column)
    design, response, times = model.design, model.response, model.response.times
    assert times is not None
    marks = _round_times(times[result.completed[0].index].max())
    found = survival_curves(result.cohort, result.completed, column, marks)
    term = design.terms[column]
    cut = value_name(table, design, column, term.reference)
    names = {
        group: value_name(table, design, column, group) if term.levels else f"{'>' if group else '≤'} {cut}"
        for group in found.group.unique()
    }
    titles = (with_unit(table, str(response.time)), f"Free of {outcome_name(table, response)} (%)")
    figure = figures.survival(found, names, marks, titles).update_layout(legend_title_text=figures.label(name, 40, 1))
    imputed = " Groups and numbers at risk are averaged over the imputations." * has_gaps(result.fitted)
    return [
        Chart(f"Kaplan–Meier curves by {name}", figure),
        note(f"Kaplan–Meier curves by {name}, unadjusted, with 95% bands that treat rows as independent.{imputed}"),
    ]


def _round_times(last: float) -> np.ndarray:
    steps = 10 ** np.floor(np.log10((last or 1) / _MOST_MARKS)) * np.array([1, 2, 5, 10])
    step = steps[last / steps <= _MOST_MARKS][0]
    return step * np.arange(last // step + 1)
