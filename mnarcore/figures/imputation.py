"""Charts of the filled values. All but the scatter plot and the patient's chart are aggregated."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mnarcore.figures.names import method_name, with_unit
from mnarcore.figures.style import ACCENT, GREY, MISSING, TRUTH, chart, colour, faded, label, row_chart
from mnarcore.studies.imputation import Imputation
from mnarcore.tables import Table

MOST_POINTS = 1500
_FEWEST_BINS, _BINS = 16, 36


def bin_edges(observed: pd.Series, *others: pd.Series) -> np.ndarray:
    """Equal bins over the bulk of all the values, each a whole number of the recording's steps wide."""
    groups = [values.dropna() for values in (observed, *others) if values.notna().any()]
    low, high = min(values.quantile(0.005) for values in groups), max(values.quantile(0.995) for values in groups)
    steps = np.diff(np.unique(groups[0]))
    step = float(np.median(steps)) if len(steps) else 1.0
    bins = np.clip(1.5 * np.sqrt(min(map(len, groups))), _FEWEST_BINS, _BINS)  # a small group's shares would be noise
    width = step * max(1, np.ceil((high - low) / bins / step))
    start = np.floor(low / width) * width - step / 2
    return start + width * np.arange(int((high - start) / width) + 2)


def _shares(values: pd.Series, edges: np.ndarray) -> np.ndarray:
    known = values.dropna().to_numpy(float)
    return np.histogram(known.clip(edges[0], edges[-1]), edges)[0] / max(1, len(known))


def distributions(
    table: Table,
    column: str,
    observed: pd.Series,
    filled: dict[str, pd.Series],
    truth: pd.Series | None = None,
    edges: np.ndarray | None = None,
) -> go.Figure:
    """Recorded values against each method's filled ones and, if given, the values that were really missing."""
    if edges is None:
        edges = bin_edges(observed, *filled.values(), *([] if truth is None else [truth]))
    centres = (edges[1:] + edges[:-1]) / 2
    figure = chart(with_unit(table, column), "Share of the group", height=340)
    figure.add_bar(x=centres, y=_shares(observed, edges), name="Recorded", marker_color=faded(GREY, 0.55))
    for method, values in filled.items():
        name, shade = f"Filled by {method_name(method)}", faded(colour(method), 0.65)
        figure.add_bar(x=centres, y=_shares(values, edges), name=name, marker_color=shade)
    if truth is not None:
        line = {"color": TRUTH, "shape": "hvh", "width": 3}
        figure.add_scatter(x=centres, y=_shares(truth, edges), name="True missing values (synthetic)", line=line)
    figure.update_traces(mode="lines", selector={"type": "scatter"})
    return figure.update_layout(barmode="overlay", bargap=0.05, yaxis_tickformat=".0%", yaxis_hoverformat=".1%")


def what_if_distributions(table: Table, column: str, recorded: pd.Series, missing: dict[str, pd.Series]) -> go.Figure:
    """Recorded values as bars, and the missing ones under each of two answers as lines."""
    figure = distributions(table, column, recorded, {}, edges=(edges := bin_edges(recorded, *missing.values())))
    for (name, values), shade, dash in zip(missing.items(), (ACCENT, MISSING), ("dot", "solid"), strict=True):
        line = {"color": shade, "shape": "hvh", "width": 3, "dash": dash}
        figure.add_scatter(x=(edges[1:] + edges[:-1]) / 2, y=_shares(values, edges), name=name, mode="lines", line=line)
    return figure


def scatter(imputation: Imputation, table: Table, x: str, y: str) -> go.Figure:
    """Two variables against each other, with the rows where either was filled marked. Large tables are sampled."""
    figure = chart(with_unit(table, x), with_unit(table, y), height=460)
    touched = imputation.filled[x] | imputation.filled[y]
    for rows, name, marker in (
        (~touched, "Both recorded", {"color": faded(GREY, 0.4), "size": 5}),
        (touched, "One or both filled", {"color": faded(colour(imputation.method), 0.8), "size": 6, "symbol": "x"}),
    ):
        points = imputation.completed[rows]
        points = points.sample(min(len(points), MOST_POINTS), random_state=0)
        figure.add_scatter(x=points[x], y=points[y], mode="markers", name=name, marker=marker)
    return figure


def side_by_side(imputations: Sequence[Imputation], table: Table, column: str, truth: pd.Series | None) -> go.Figure:
    """A box of the filled values per method, under that of the recorded ones. Whiskers span 5% to 95%."""
    groups = [("Recorded values", imputations[0].recorded(column), GREY)]
    if truth is not None:
        groups.append(("True missing values (synthetic)", truth, TRUTH))
    groups += [(method_name(each.method), each.filled_values(column), colour(each.method)) for each in imputations]
    figure = row_chart([name for name, _, _ in groups], with_unit(table, column), 42)
    for row, (_, values, shade) in enumerate(groups):
        parts = ("lowerfence", "q1", "median", "q3", "upperfence")
        box = {part: [cut] for part, cut in zip(parts, values.quantile([0.05, 0.25, 0.5, 0.75, 0.95]), strict=True)}
        figure.add_box(y=[row], orientation="h", width=0.5, marker_color=shade, showlegend=False, hoverinfo="x", **box)
    return figure


def mechanism_curve(imputation: Imputation, table: Table, column: str) -> go.Figure:
    """The fitted probability that a value is missing, against the value."""
    edges = bin_edges(imputation.recorded(column), imputation.filled_values(column))
    variable = table.variables[column]
    values = np.clip(np.linspace(edges[0], edges[-1], 100), variable.lower, variable.upper)
    figure = chart(with_unit(table, column), "Fitted chance of being missing", height=340)
    chance = imputation.imputer.missing_probability(column, values)
    line = {"color": colour(imputation.method), "width": 3}
    figure.add_scatter(x=values, y=chance, mode="lines", line=line, name="At this value")
    overall = [len(gaps := imputation.filled_values(column)) / (len(gaps) + len(imputation.recorded(column)))] * 2
    figure.add_scatter(x=values[[0, -1]], y=overall, mode="lines", line={"color": GREY, "dash": "dot"}, name="Overall")
    return figure.update_yaxes(tickformat=".0%", hoverformat=".0%", range=[0, 1.02])


def convergence(history: Sequence[float], method: str) -> go.Figure:
    """The objective at each iteration."""
    figure = chart("Iteration", "Misfit (the objective)", height=300).update_xaxes(
        dtick=1 if len(history) < 10 else None
    )
    steps = np.arange(1, len(history) + 1)
    return figure.add_scatter(x=steps, y=np.asarray(history), mode="lines+markers", line={"color": colour(method)})


def patient_value(table: Table, cell: pd.Series, cohort: pd.Series, draws: pd.Series, method: str) -> go.Figure:
    """One of a patient's values against the cohort: a line if recorded, its plausible values and interval if filled."""
    edges = bin_edges(cohort, draws)
    centres = (edges[1:] + edges[:-1]) / 2
    figure = chart(height=190)
    figure.add_bar(x=centres, y=_shares(cohort, edges), marker_color=faded(GREY, 0.5), hoverinfo="skip")
    shade = colour(method) if cell.filled else ACCENT
    if cell.filled and cell.upper > cell.lower:
        figure.add_bar(x=centres, y=_shares(draws, edges), marker_color=faded(shade, 0.6), hoverinfo="skip")
        figure.add_vrect(cell.lower, cell.upper, fillcolor=faded(shade, 0.12), line_width=0)
    figure.add_vline(float(cell.value), line={"color": shade, "width": 3})
    title = {"text": label(with_unit(table, cell.variable), 30), "font": {"size": 12}, "y": 0.92}
    return figure.update_layout(
        barmode="overlay", bargap=0.05, showlegend=False, yaxis_visible=False, title=title, margin_t=45
    )
