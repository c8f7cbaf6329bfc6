"""The flow chart of who is included."""

from collections.abc import Sequence

import pandas as pd
import plotly.graph_objects as go

from mnarcore.figures.style import GREY, chart, label

_STEM, _SIDE, _ROW_HEIGHT = 0.15, 0.36, 58


def flow_chart(total: int, steps: pd.DataFrame, conditions: Sequence[str]) -> go.Figure:
    """From all the rows down to those included, with a branch for each reason to leave some out."""
    unknown, remaining = int(steps.unknown.iloc[-1]), int(steps.remaining.iloc[-1])
    branches = [
        f"{count:,} left out: did not meet {text}" for count, text in zip(steps.failed, conditions, strict=True)
    ]
    branches += [f"{unknown:,} unknown: a deciding value is missing"] * bool(unknown)
    last = len(branches) + 1
    figure = chart(height=_ROW_HEIGHT * (last + 1) + 20)
    box = {"showarrow": False, "bordercolor": GREY, "borderpad": 6, "align": "left"}
    figure.add_annotation(x=_STEM, y=0.3, yanchor="bottom", text=f"{total:,} in the table", **box)
    figure.add_annotation(x=_STEM, y=last - 0.3, yanchor="top", text=f"<b>{remaining - unknown:,} included</b>", **box)
    line = {"type": "line", "line": {"color": GREY, "width": 1.5}, "x0": _STEM}
    figure.add_shape(x1=_STEM, y0=0.3, y1=last - 0.3, **line)
    for row, text in enumerate(branches, 1):
        figure.add_shape(x1=_SIDE, y0=row, y1=row, **line)
        figure.add_annotation(x=_SIDE, y=row, xanchor="left", text=label(text, 50), **box)
    figure.update_xaxes(visible=False, range=[0, 1], fixedrange=True)
    figure.update_yaxes(visible=False, range=[last + 0.5, -0.5], fixedrange=True)
    return figure.update_layout(margin={"t": 10})
