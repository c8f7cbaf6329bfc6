"""Charts of pooled estimates, and of how they move with an assumption."""

import numpy as np
import plotly.graph_objects as go

from mnarcore.figures.names import term_name
from mnarcore.figures.style import ACCENT, GREY, MISSING, add_intervals, chart, colour, faded, reference_line, row_chart
from mnarcore.studies.inference import METHOD, Inference
from mnarcore.studies.sensitivity import Sensitivity
from mnarcore.tables import Table

_LOG_TICKS = (0.001, 0.01, 0.1, 0.2, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10, 100, 1000)


def odds_ratio_forest(result: Inference, table: Table) -> go.Figure:
    """Pooled odds ratios beside those of ordinary imputation and of the complete cases."""
    odds_ratios = result.odds_ratios
    assert odds_ratios is not None
    names = [term_name(table, line.variable, line.level, line.per) for line in odds_ratios.itertuples()]
    figure, rows = row_chart(names, "Odds ratio, with its 95% interval", 48), np.arange(len(names))
    for prefix, offset, shade, name in (
        ("", -0.22, colour(METHOD), "Allowing for the value itself"),
        ("mar_", 0.0, ACCENT, "Ordinary imputation"),
        ("complete_case_", 0.22, GREY, "Complete cases"),
    )[result.ordinary :]:
        ends = (odds_ratios[prefix + end] for end in ("estimate", "lower", "upper"))
        add_intervals(figure, rows + offset, *ends, shade=shade, name=name)  # type: ignore[misc]
    reference_line(figure, x=1)
    # One unstable estimate must not squeeze all the others into a line.
    ends_shown = odds_ratios[["lower", "upper", "complete_case_lower", "complete_case_upper"]].stack().clip(0.02, 50)
    low, high = np.log10([min(0.8, ends_shown.min()), max(1.25, ends_shown.max())])
    wide = high - low > 2
    tick_values = [value for value in _LOG_TICKS if not (wide and value in (0.7, 1.5, 3))]
    return figure.update_xaxes(type="log", tickvals=tick_values, range=[low - 0.03, high + 0.03])


def sensitivity_curve(result: Sensitivity, measure: str, x_title: str, y_title: str) -> go.Figure:
    """One measure along the range of assumptions, with its interval and its tipping points."""
    curve, shade = result.curve, colour(METHOD)
    figure = chart(x_title, y_title, height=320)
    if f"{measure}_lower" in curve:
        figure.add_scatter(
            x=[*curve.value, *curve.value[::-1]],
            y=[*curve[f"{measure}_upper"], *curve[f"{measure}_lower"][::-1]],
            fill="toself",
            fillcolor=faded(shade, 0.18),
            mode="none",
            hoverinfo="skip",
        )
    scale = 100 if measure in ("loss", "sensitivity") else 1
    figure.add_scatter(x=curve.value, y=scale * curve[measure], mode="lines+markers", line={"color": shade}, name="")
    if measure == "odds_ratio":
        reference_line(figure, y=1)
    if measure == "loss":
        reference_line(figure, y=scale * curve.trivial_loss.iloc[0], text="The better of treat all and treat no one")
        figure.update_yaxes(range=[0, 1.2 * scale * max(curve.loss.max(), curve.trivial_loss.max())])
    if measure == "sensitivity":
        figure.update_yaxes(range=[0, 102])
    for point in result.tipping_points:
        if point.measure == measure:
            figure.add_vrect(point.holds_at, point.fails_at, fillcolor=faded(MISSING, 0.2), line_width=0)
    return figure.update_layout(showlegend=False)
