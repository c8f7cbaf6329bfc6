"""The tipping-point analysis."""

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
from mnarcore.figures.terms import MEASURES, effect_name, line_name, outcome_name, steps_name, where_name, with_interval
from mnarcore.report.blocks import Block, Chart, caution, finding, grid, note
from mnarcore.report.sections.estimates.answer import GOES_WITH
from mnarcore.report.sections.inclusion import in_words
from mnarcore.studies.estimation.tipping import UNCLEAR, TippingPoint, conclusions, has_gain, no_effect, rises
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
    whole = _supposing(result, table, curve.value.iloc[-1], either_way=True)
    lost = [name for name, own in verdicts.items() if None in own]
    steady = {name: own[0] for name, own in verdicts.items() if own[0] and len(set(own)) == 1}
    holding = "; ".join(_holding(result, table, steady))
    changes = [
        f"As filled in, {_said(result, table, name, points[0].before)}. That no longer holds "
        f"{', or '.join(_failing(result, table, each) for each in points)}."
        for name in verdicts
        if (points := [each for each in result.tipping_points if each.measure == name])
    ]
    unknown = [f"In some or all of the range there is no estimate of {_line(result, table, name)}." for name in lost]
    if changes:
        text = " ".join(["Not always: there is a tipping point.", *changes, *unknown])
        text += f" The rest holds throughout: {holding}." * bool(steady)
    elif lost:
        text = " ".join(["That cannot be said.", *unknown])
    elif steady:
        text = f"Yes, in the range tried. There is no tipping point if {whole}. Throughout, {holding}."
    else:
        first, last = (quantity(table, result.column, curve["mean"].iloc[end]) for end in (0, -1))
        mean = "its mean" if result.followed is None else f"the share at level {result.followed}"
        text = f"There is no model whose conclusion could change. If {whole}, {mean} goes from {first} to {last}."
    return [finding(question + text), *(caution(in_plain_names(table, each)) for each in result.notes)]


def _supposing(result: Sensitivity, table: Described, value: float, either_way: bool = False) -> str:
    """A point of the range, or all of it up to there, as a clause."""
    if result.perturbation != "shift":
        return f"{varied(result, table)} is {f'between {number(-value)} and ' * either_way}{number(value)}"
    size = quantity(table, result.column, abs(value))
    shift = f"up to {size} lower or higher" if either_way else f"{size} {'higher' if value > 0 else 'lower'}"
    return f"the missing values of {_name(result, table)} are {shift} than those filled in"


def _failing(result: Sensitivity, table: Described, point: TippingPoint) -> str:
    shifting = result.perturbation == "shift"
    last, first = (
        quantity(table, result.column, abs(value)) if shifting else number(value)
        for value in (point.holds_at, point.fails_at)
    )
    asides = [f"it still holds at {last}"] * bool(point.holds_at)
    if point.measure in result.lines and point.after != UNCLEAR:
        asides.append(f"at {first}, {_said(result, table, point.measure, point.after)}")
    return f"if {_supposing(result, table, point.fails_at)}" + f" ({'; '.join(asides)})" * bool(asides)


def _holding(result: Sensitivity, table: Described, steady: dict[str, str]) -> list[str]:
    """A clause for each conclusion that never changes, or one for all those of a category or a curve."""
    clauses = {}
    for name, verdict in steady.items():
        clauses[name] = _said(result, table, name, verdict)
        if result.model is not None and name in result.lines:
            effect = result.lines[name].effect
            own = [each for each, line in result.lines.items() if line.effect == effect]
            if len(own) > 1 and all(each in steady for each in own):
                term, clear = effect_name(table, result.model.design, effect), sum(steady[n] != UNCLEAR for n in own)
                clauses[name] = f"a clear link is shown by {clear or 'none'} of the {len(own)} comparisons of {term}"
    return list(dict.fromkeys(clauses.values()))


def _said(result: Sensitivity, table: Described, measure: str, verdict: str) -> str:
    """A conclusion as a clause that names its term and the outcome."""
    if result.model is None or measure not in result.lines:
        return verdict
    model, line = result.model, result.lines[measure]
    name = effect_name(table, model.design, line.effect._replace(given=()))
    outcome = outcome_name(table, model.response)
    if measure in compared(model, result.lines):
        name += f" ({steps_name(table, model.design, line)})"
    where = where_name(table, model.design, line.effect).removeprefix(",")
    if verdict == UNCLEAR:
        return f"{name} shows no clear link with {outcome}{where}"
    way = "higher" if rises(verdict) else "lower"
    if len(line.steps) > 1:
        return f"the interaction {name} is clearly {'above' if rises(verdict) else 'below'} no effect{where}"
    subject = f"{name} goes" if measure in compared(model, result.lines) else f"higher values of {name} go"
    return f"{subject} with {GOES_WITH[model.kind].format(way, outcome)}{where}"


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
    if "loss" in result.curve and not has_gain(result.curve):
        unseen += " At 0 it does not clearly beat deciding the same for everyone, so it is given no tipping point."
    return [grid("Sensitivity analysis, with 95% intervals", result.curve, columns), note(meaning + unseen)]
