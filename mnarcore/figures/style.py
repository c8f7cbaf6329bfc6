"""Colours, layout and labels that every chart shares. Backgrounds and text colours are left to the theme."""

import html
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from mnarcore.imputers import METHODS
from mnarcore.imputers.base import ADD_THE_MASK, IGNORE_THE_MECHANISM, MODEL_THE_MECHANISM, SCIKIT_LEARN

# Okabe and Ito's palette, which survives the common kinds of colour blindness.
FAMILY_COLOURS = {
    MODEL_THE_MECHANISM: "#D55E00",
    ADD_THE_MASK: "#009E73",
    IGNORE_THE_MECHANISM: "#0072B2",
    SCIKIT_LEARN: "#CC79A7",
}
GREY, ACCENT, MISSING, TRUTH = "#8A8F98", "#56B4E9", "#E69F00", "#8A63D2"
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
_ROW_HEIGHT = 34


def colour(method: str) -> str:
    """The colour of a method's family; grey for comparators."""
    return FAMILY_COLOURS.get(METHODS[method].family, GREY) if method in METHODS else GREY


def faded(hex_colour: str, opacity: float) -> str:
    """The same colour, seen through."""
    return f"rgba({', '.join(str(int(hex_colour[at : at + 2], 16)) for at in (1, 3, 5))}, {opacity})"


def line_styles(methods: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A line per method: the colour tells the family, and the dashes tell its members apart."""
    styles: dict[str, dict[str, Any]] = {}
    for method in dict.fromkeys(methods):
        earlier = sum(style["color"] == colour(method) for style in styles.values())
        styles[method] = {"color": colour(method), "dash": _DASHES[earlier % len(_DASHES)], "width": 2}
    return styles


def label(text: str, width: int, lines: int = 2) -> str:
    """Users' text, wrapped and made inert for Plotly. Long text loses its middle, as names often differ at the end."""
    wrapped = textwrap.wrap(text, width)
    if len(wrapped) > lines:
        tail = "…" + text[-(width // 2 if lines == 1 else width - 1) :]
        wrapped = [text[: width // 2] + tail] if lines == 1 else [*wrapped[: lines - 1], tail]
    return "<br>".join(html.escape(line, quote=False) for line in wrapped)


def chart(x_title: str = "", y_title: str = "", height: int = 380) -> go.Figure:
    """An empty chart with its legend above it."""
    axis = {"automargin": True, "zeroline": False, "ticklabelstandoff": 4, "hoverformat": ".3~r"}
    return go.Figure(
        layout={
            "height": height,
            "margin": {"l": 10, "r": 20, "t": 30, "b": 10},
            "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
            "xaxis": {"title": {"text": label(x_title, 42)}, **axis},
            "yaxis": {"title": {"text": label(y_title, 40)}, **axis},
        }
    )


def ticks(names: Sequence[str], width: int = 34, lines: int = 2) -> dict[str, Any]:
    """Axis settings that name positions 0, 1, ...; unlike categories, two names that look alike never merge."""
    return {"tickvals": list(range(len(names))), "ticktext": [label(name, width, lines) for name in names]}


def row_chart(names: Sequence[str], x_title: str, row_height: int = _ROW_HEIGHT) -> go.Figure:
    """An empty chart with a row per name, from the top down, as tall as they need."""
    crowded = len(names) > 25
    figure = chart(x_title, height=110 + (20 if crowded else row_height) * max(len(names), 2))
    figure.update_xaxes(showgrid=True)
    named = ticks(names, 36, 1) if crowded else ticks(names)
    return figure.update_yaxes(range=[len(names) - 0.5, -0.5], showgrid=False, **named)


def reference_line(figure: go.Figure, *, x: float | None = None, y: float | None = None, text: str = "") -> None:
    """A dotted line across the chart."""
    note = {"annotation_text": text} if text else {}
    if x is None:
        figure.add_hline(y, line={"color": GREY, "dash": "dot"}, **note)
    else:
        figure.add_vline(x, line={"color": GREY, "dash": "dot"}, **note)


def diagonal(figure: go.Figure, low: float, high: float) -> None:
    """The line on which the two axes agree."""
    line = {"color": GREY, "dash": "dot", "width": 1}
    figure.add_scatter(x=[low, high], y=[low, high], mode="lines", line=line, showlegend=False, hoverinfo="skip")


def add_intervals(
    figure: go.Figure, rows: Any, centre: Any, lower: Any, upper: Any, shade: str, name: str = ""
) -> None:
    """Points with horizontal intervals."""
    centre, lower, upper = (np.asarray(values, float) for values in (centre, lower, upper))
    figure.add_scatter(
        x=centre,
        y=np.asarray(rows, float),
        mode="markers",
        marker={"color": shade, "size": 9},
        error_x={"array": upper - centre, "arrayminus": centre - lower, "color": shade, "width": 0},
        name=name,
        showlegend=bool(name),
        hoverinfo="x",
    )


def add_box(figure: go.Figure, row: float, values: Any, shade: str, *, hollow: bool = False) -> None:
    """One horizontal box plot."""
    figure.add_box(
        x=np.asarray(values, float),
        y0=row,
        orientation="h",
        width=0.32,
        marker={"color": shade, "size": 4},
        fillcolor=faded(shade, 0 if hollow else 0.55),
        showlegend=False,
        hoverinfo="x",
    )
