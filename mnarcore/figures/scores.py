"""Charts of imputation error: ampute-and-score, and the simulations."""

import pandas as pd
import plotly.graph_objects as go

from mnarcore.figures.imputation import MOST_POINTS
from mnarcore.figures.names import method_name, with_unit
from mnarcore.figures.style import GREY, add_box, chart, colour, diagonal, faded, reference_line, row_chart
from mnarcore.studies.simulation import TUNINGS
from mnarcore.tables import Table


def error_boxes(scores: pd.DataFrame, measure: str, title: str) -> go.Figure:
    """One measure over the repeats, per method. The boxes of runs helped by arithmetic are hollow."""
    groups = list(scores.groupby(["method", "arithmetic"], sort=False))
    figure = row_chart([method_name(*key) for key, _ in groups], title, 42)
    for row, ((method, arithmetic), lines) in enumerate(groups):
        add_box(figure, row, lines[measure], colour(method), hollow=arithmetic)
    reference_line(figure, x=0)
    return figure


def filled_against_true(cells: pd.DataFrame, table: Table, column: str) -> go.Figure:
    """One method's filled values against the hidden ones."""
    name, points = with_unit(table, column), cells.sample(min(len(cells), MOST_POINTS), random_state=0)
    figure = chart(f"True: {name}", f"Filled: {name}", height=440)
    marker = {"color": faded(colour(cells.method.iloc[0]), 0.55), "size": 6}
    figure.add_scatter(x=points.true, y=points.filled, mode="markers", marker=marker, showlegend=False)
    diagonal(figure, *(float(end) for end in points[["true", "filled"]].stack().agg(["min", "max"])))
    return figure


def simulation_boxes(results: pd.DataFrame, measure: str, title: str) -> go.Figure:
    """One measure over the repeats, per method, with the two tunings side by side."""
    known = results.dropna(subset=measure)
    methods, tunings = list(known.method.unique()), list(known.tuning.unique())
    figure = row_chart([method_name(method) for method in methods], title, 48)
    for (method, tuning), lines in known.groupby(["method", "tuning"], sort=False):
        row = methods.index(method) + 0.4 * (tunings.index(tuning) - (len(tunings) - 1) / 2)
        add_box(figure, row, lines[measure], colour(method), hollow=tuning == "truth")
    for tuning in tunings:
        marker = {"color": GREY, "size": 12, "symbol": "square-open" if tuning == "truth" else "square"}
        figure.add_scatter(x=[None], y=[None], mode="markers", marker=marker, name=TUNINGS[tuning])
    return figure.update_layout(showlegend=True, xaxis_rangemode="tozero")
