"""The tipping-point analysis."""

import re
from collections.abc import Callable
from typing import Any

from mnarcore.dictionary import Described
from mnarcore.figures import estimates as figures
from mnarcore.figures.names import (
    fixed,
    in_plain_names,
    level_name,
    number,
    percent,
    quantity,
    variable_name,
    with_unit,
)
from mnarcore.figures.terms import MEASURES, line_name, outcome_name, with_interval
from mnarcore.report.blocks import Block, Chart, caution, finding, grid, note
from mnarcore.report.sections.inclusion import in_words
from mnarcore.studies.estimation.tipping import conclusions, no_effect
from mnarcore.studies.sensitivity import Sensitivity, compared

_MOST_CHARTS = 4


def _line(result: Sensitivity, table: Described, measure: str) -> str:
    assert result.model is not None
    return line_name(table, result.model.design, result.lines[measure])


def _name(result: Sensitivity, table: Described) -> str:
    return variable_name(table, result.column) + (f" (where {in_words(table, result.within)})" if result.within else "")


def varied(result: Sensitivity, table: Described) -> str:
    """What is varied, as a noun phrase."""
    name = _name(result, table)
    if result.level is not None:
        return f"the log odds ratio of {name} being missing when it is {level_name(table, result.column, result.level)}"
    return f"the shift in the filled values of {name}" if result.perturbation == "shift" else f"the slope of {name}"


def tipping(result: Sensitivity, table: Described, question: str = "") -> list[Block]:
    """Whether the conclusions hold. That there is no tipping point is said only of what was followed throughout."""
    curve, verdicts = result.curve, conclusions(result.curve, compared(result.model, result.lines))
    whole = _supposing(result, table, curve.value.iloc[0], curve.value.iloc[-1])
    lost = [name for name, own in verdicts.items() if None in own]
    steady = [
        _about(result, table, name) + _said(result, table, own[0])
        for name, own in verdicts.items()
        if own[0] and len(set(own)) == 1
    ]
    changes = [
        f"If {_supposing(result, table, point.holds_at, point.fails_at)}, then {_about(result, table, point.measure)}"
        f"'{_said(result, table, point.before)}' turns into '{_said(result, table, point.after)}'."
        for point in result.tipping_points
    ]
    unknown = [f"In some or all of the range there is no estimate of {_line(result, table, name)}." for name in lost]
    if changes:
        text = " ".join(["Not always: there is a tipping point.", *changes, *unknown])
        text += f" The rest holds throughout: {'; '.join(steady)}." * bool(steady)
    elif lost:
        text = " ".join(["That cannot be said.", *unknown])
    elif steady:
        text = f"Yes, in the range tried. There is no tipping point if {whole}: {'; '.join(steady)}."
    else:
        first, last = (quantity(table, result.column, curve["mean"].iloc[end]) for end in (0, -1))
        mean = "its mean" if result.followed is None else f"the share at level {result.followed}"
        text = f"There is no model whose conclusion could change. If {whole}, {mean} goes from {first} to {last}."
    return [finding(question + text), *(caution(in_plain_names(table, each)) for each in result.notes)]


def _supposing(result: Sensitivity, table: Described, start: float, end: float) -> str:
    """A stretch of the range, as a clause."""
    if result.perturbation != "shift":
        return f"{varied(result, table)} is between {number(start)} and {number(end)}"
    near, far = (quantity(table, result.column, abs(each)) for each in (start, end))
    way = "lower or higher" if start * end < 0 else "higher" if end > 0 else "lower"
    size = f"{near} to {far}" if start * end > 0 else f"up to {far}"
    return f"the missing values of {_name(result, table)} are {size} {way} than those filled in"


def _about(result: Sensitivity, table: Described, measure: str) -> str:
    return f"for {_line(result, table, measure)}, " if measure in result.lines else ""


def _said(result: Sensitivity, table: Described, verdict: str) -> str:
    """With the outcome's name."""
    name = "" if result.model is None else outcome_name(table, result.model.response)
    return re.sub("(the )?outcome", lambda _: name, verdict)


def charts(result: Sensitivity, table: Described) -> list[Chart]:
    """The estimates, the mean, and the classifier's loss and sensitivity along the range."""
    x_title, mean = f"Shift in filled {with_unit(table, result.column)}", f"Mean {with_unit(table, result.column)}"
    if result.perturbation == "slope":
        x_title = f"Slope (above 0: missing when {'high' if result.level is None else result.level})"
    if result.followed is not None:
        mean = f"Share at level {result.followed}"
    tipped = {point.measure for point in result.tipping_points}
    lines = sorted(result.lines, key=lambda name: name not in tipped)[:_MOST_CHARTS]
    titles = {name: _measure(result, table, name) for name in lines}
    titles |= {"mean": mean, "loss": "Classifier's loss × 100", "sensitivity": "Classifier's sensitivity (%)"}
    return [
        Chart(title, figures.sensitivity_curve(result, measure, x_title, title))
        for measure, title in titles.items()
        if measure in result.curve and result.curve[measure].notna().any()
    ]


def _measure(result: Sensitivity, table: Described, name: str) -> str:
    assert result.model is not None
    return f"{MEASURES[result.model.kind]}: {_line(result, table, name)}"


def _interval(name: str, ratio: bool) -> Callable[[Any], str]:
    return lambda line: with_interval(*(getattr(line, name + end) for end in ("", "_lower", "_upper")), ratio)  # type: ignore[call-arg]


def figures_behind(result: Sensitivity, table: Described) -> list[Block]:
    shifting = result.perturbation == "shift"
    columns = {"Shift" if shifting else "Slope": lambda line: number(line.value)}
    columns |= {_measure(result, table, name): _interval(name, bool(no_effect(name))) for name in result.lines}
    columns["Mean" if result.followed is None else "Share"] = _interval("mean", False)
    if "loss" in result.curve:
        columns["Loss × 100"] = lambda line: fixed(100 * line.loss, 1)
        columns["Sensitivity"] = lambda line: percent(line.sensitivity, 1)
    if shifting:
        start = (
            "allows for what you declared"
            if result.declared
            else "is ordinary imputation, in which the recorded data explain every gap"
        )
        meaning = f"A shift of 0 {start}. Shifted values stay within their limits and the table's rules."
    elif result.level is None:
        meaning = (
            "The slope is the change in the log-odds of being missing per standard deviation of the value itself; at "
            "0 the recorded data are assumed to explain its gaps."
        )
    else:
        meaning = f"The slope is the log odds ratio of being missing at level {result.level}, against the others."
    if result.model is not None:
        meaning += f" The model is that of the Estimates page, for {outcome_name(table, result.model.response)}."
    unseen = " The logistic classifier's imputations do not see the outcome." * ("loss" in result.curve)
    return [grid("Sensitivity analysis, with 95% intervals", result.curve, columns), note(meaning + unseen)]
