"""Charts of the classifier study."""

from fractions import Fraction
from itertools import cycle

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mnarcore.figures.names import classifier_name, fixed, method_name, model_name, variable_name
from mnarcore.figures.style import (
    GREY,
    MISSING,
    add_intervals,
    chart,
    colour,
    diagonal,
    faded,
    label,
    line_styles,
    reference_line,
    row_chart,
)
from mnarcore.studies.evaluation import STRATEGIES, TREAT_ALL
from mnarcore.studies.prediction.target import FLAGGING, Words
from mnarcore.studies.prediction.trials import UNFILLED
from mnarcore.tables import Table

_MOST_VARIABLES = 15
_SHADES = ("#0072B2", "#E69F00", "#009E73", "#8A63D2", GREY)
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x", "cross")
_RULE = {"color": faded(GREY, 0.3), "width": 1}
# The share of a row's height that its points take up.
_SPREAD = 0.8


def threshold_name(threshold: float) -> str:
    """A threshold as a simple fraction, such as 1/6, where it is one."""
    fraction = Fraction(threshold).limit_denominator(20)
    return str(fraction) if abs(fraction - threshold) < 1e-9 else fixed(threshold, 3)


def line_name(key: str, words: Words) -> str:
    """The name of a method, or that of a decision that needs no model in words that fit the outcome."""
    return (
        f"{words.act.capitalize()} {'all' if key == TREAT_ALL else 'no one'}" if key in STRATEGIES else method_name(key)
    )


def _curves(
    points: pd.DataFrame, x: str, y: str, titles: tuple[str, str], mode: str = "lines", words: Words = FLAGGING
) -> go.Figure:
    figure = chart(*titles, height=520)
    styles = line_styles(points.method[~points.method.isin(STRATEGIES)])
    for method, line in points.groupby("method", sort=False):
        style = styles.get(method, {"color": MISSING, "dash": "solid" if line[y].any() else "dash", "width": 1.5})
        figure.add_scatter(x=line[x], y=line[y], mode=mode, name=line_name(method, words), line=style)
    return figure


def roc(curves: pd.DataFrame) -> go.Figure:
    """ROC curves."""
    figure = _curves(curves, "false_positive_rate", "sensitivity", ("1 − specificity", "Sensitivity"))
    diagonal(figure, 0, 1)
    return figure


def calibration(curves: pd.DataFrame) -> go.Figure:
    """Observed against predicted risk."""
    figure = _curves(curves, "predicted", "observed", ("Predicted risk", "Observed share"), "lines+markers")
    diagonal(figure, 0, float(curves[["predicted", "observed"]].max(axis=None)))
    return figure.update_layout(xaxis_tickformat=".0%", yaxis_tickformat=".0%")


def decision_curve(curves: pd.DataFrame, threshold: float, words: Words) -> go.Figure:
    """Net benefit against the threshold, with the one that the costs imply marked."""
    figure = _curves(
        curves, "threshold", "net_benefit", (f"Risk above which to {words.act}", "Net benefit"), words=words
    )
    reference_line(figure, x=threshold, text=f"Threshold {threshold_name(threshold)}")
    top = curves.net_benefit.max()
    return figure.update_layout(xaxis_tickformat=".0%", yaxis_range=[-0.15 * abs(top) - 0.005, 1.1 * top + 0.005])


def all_pairs(performance: pd.DataFrame) -> go.Figure:
    """A row per method, and in it a point per classifier: the AUC on the left, and the loss on the right."""
    methods, kinds = (list(performance[name].unique()) for name in ("method", "classifier"))
    figure = row_chart(list(map(method_name, methods)), "AUC × 100 (right is better)", 18 + 11 * len(kinds))
    loss_axis = figure.layout.xaxis.to_plotly_json() | {"title": {"text": "Loss × 100 (left is better)"}}
    figure.update_layout(xaxis_domain=[0, 0.47], xaxis2=loss_axis | {"domain": [0.53, 1], "anchor": "y"})
    for place, (kind, shade, symbol) in enumerate(zip(kinds, cycle(_SHADES), cycle(_SYMBOLS))):
        for measure, axis in (("auc", "x"), ("loss", "x2")):
            lines = performance[(performance.classifier == kind) & (performance.measure == measure)]
            shared = lines.method != UNFILLED
            rows = lines.method.map(methods.index) + shared * _SPREAD * (place - (len(kinds) - 1) / 2) / len(kinds)
            centre, lower, upper = (100 * lines[name] for name in ("estimate", "lower", "upper"))
            add_intervals(figure, rows, centre, lower, upper, shade, label(classifier_name(kind), 60, 1))
            figure.data[-1].update(xaxis=axis, marker_symbol=symbol, legendgroup=kind, showlegend=axis == "x")
    for row in range(1, len(methods)):
        figure.add_shape(type="line", xref="paper", x0=0, x1=1, y0=row - 0.5, y1=row - 0.5, line=_RULE)
    return figure


def differences(paired: pd.DataFrame, reference: str) -> go.Figure:
    """Each model's loss minus the reference's, with its interval."""
    names = [model_name(line.method, line.classifier) for line in paired.itertuples()]
    figure = row_chart(names, f"Difference in loss × 100 (left is better than {method_name(reference)})", 40)
    for row, line in enumerate(paired.itertuples()):
        add_intervals(
            figure, [row], [100 * line.difference], [100 * line.lower], [100 * line.upper], colour(line.method)
        )
    reference_line(figure, x=0)
    return figure


def confusion_matrix(counts: pd.Series, words: Words) -> go.Figure:
    """The four outcomes of the decision, in patients."""
    cells = [[counts.true_positive, counts.missed], [counts.needless, counts.true_negative]]
    names = [[words.rightly, "missed"], [words.wrongly, "rightly left"]]
    figure = chart(height=260).add_heatmap(
        z=[[0, 1], [0.35, 0]],
        x=[f"Model says {words.act}", f"Model says do not {words.act}"],
        y=["Outcome positive", "Outcome negative"],
        text=[
            [f"<b>{count:,.0f}</b><br>{word}" for count, word in zip(*pair, strict=True)]
            for pair in zip(cells, names, strict=True)
        ],
        texttemplate="%{text}",
        textfont={"size": 15, "color": "#111111"},
        colorscale=[[0, "#DDE6EE"], [1, MISSING]],
        showscale=False,
        xgap=4,
        ygap=4,
        hoverinfo="skip",
    )
    return figure.update_layout(xaxis_side="top", yaxis={"autorange": "reversed", "showgrid": False})


def importance_bars(importance: pd.DataFrame, table: Table) -> go.Figure:
    """How far the AUC falls when each variable is shuffled."""
    wide = importance.pivot(index="variable", columns="classifier", values="auc_drop")
    wide = wide.loc[wide.mean(axis=1).nlargest(_MOST_VARIABLES).index]
    figure = row_chart([variable_name(table, name) for name in wide.index], "Fall in AUC when shuffled")
    for kind, shade in zip(importance.classifier.unique(), cycle(_SHADES)):
        figure.add_bar(
            x=wide[kind],
            y=np.arange(len(wide)),
            orientation="h",
            name=label(classifier_name(kind), 60, 1),
            marker_color=shade,
        )
    return figure
