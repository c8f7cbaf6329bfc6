"""Charts of where the gaps are."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mnarcore.figures.names import percent, term_name, variable_name
from mnarcore.figures.style import ACCENT, GREY, MISSING, faded, reference_line, row_chart, ticks
from mnarcore.tables import Table

_MOST_COMPARED = 20


def share_bars(summary: pd.DataFrame, table: Table) -> go.Figure:
    """The percentage missing per variable."""
    ordered = summary.sort_values("share", ascending=False, kind="stable")
    figure = row_chart([variable_name(table, name) for name in ordered.variable], "Share of values missing")
    texts = [percent(share, 1) for share in ordered.share]
    figure.add_bar(
        x=ordered.share, orientation="h", marker_color=MISSING, text=texts, textposition="outside", hoverinfo="skip"
    )
    return figure.update_xaxes(tickformat=".0%", range=[0, max(0.06, 1.15 * ordered.share.max())])


def pattern_map(matrix: pd.DataFrame, rows: int, table: Table) -> go.Figure:
    """Variables down, and bands of patients across, sorted by their pattern of gaps."""
    names = [variable_name(table, name) for name in matrix.columns]
    figure = row_chart(names, "Rows, by pattern (orange is missing)")
    return figure.add_heatmap(
        z=matrix.to_numpy().T,
        x=[*matrix.index, rows],
        zmin=0,
        zmax=1,
        colorscale=[[0, faded(GREY, 0.18)], [1, MISSING]],
        showscale=False,
        ygap=2,
        hovertemplate="%{z:.0%} missing<extra></extra>",
    )


def together_map(correlations: pd.DataFrame, table: Table) -> go.Figure:
    """The correlation between the absences of each pair of variables."""
    names = [variable_name(table, name) for name in correlations.columns]
    figure = row_chart(names, "")
    figure.add_heatmap(
        z=np.where(np.eye(len(names)), np.nan, correlations),
        zmin=-1,
        zmax=1,
        colorscale=[[0, ACCENT], [0.5, faded(GREY, 0.1)], [1, MISSING]],
        colorbar={"title": {"text": "Correlation"}, "thickness": 12, "lenmode": "pixels", "len": 200},
        xgap=1,
        ygap=1,
        hovertemplate="%{y}<br>%{x}<br>%{z:.2f}<extra></extra>",
        hoverongaps=False,
    )
    figure.update_xaxes(tickangle=-90 if len(names) > 15 else -35, showgrid=False, **ticks(names, 36, 1))
    if len(names) > 25:
        figure.update_xaxes(tickfont_size=9)
    return figure.update_layout(height=figure.layout.height + 110)


def difference_bars(comparison: pd.DataFrame, table: Table) -> go.Figure:
    """The largest standardised differences between the rows that lack a variable and those that have it."""
    known = comparison.dropna(subset="standardised_difference")
    largest = known.sort_values("standardised_difference", key=abs, ascending=False).head(_MOST_COMPARED)
    names = [term_name(table, line.variable, line.level) for line in largest.itertuples()]
    figure = row_chart(names, "Difference when it is missing, in standard deviations")
    shades = [MISSING if abs(value) >= 0.1 else GREY for value in largest.standardised_difference]
    sizes, endless = largest.standardised_difference, np.isinf(largest.standardised_difference)
    edge, texts = 1.25 * max([1, *sizes[~endless].abs()]), np.where(endless, "No overlap", "")
    hover = np.where(endless, "skip", "x")
    figure.add_bar(x=sizes.clip(-edge, edge), text=texts, orientation="h", marker_color=shades, hoverinfo=hover)
    reference_line(figure, x=0)
    return figure
