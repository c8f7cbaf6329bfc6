"""How far the conclusions move when the assumption about one variable's missing values is wrong."""

import operator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mnarcore.dictionary import Described
from mnarcore.dictionary.entry import Kind
from mnarcore.errors import InputError
from mnarcore.execution import Runner, run_tasks
from mnarcore.filling import Filler, StandIns
from mnarcore.prediction.decisions import fit_decider
from mnarcore.statistics.metrics import score
from mnarcore.studies.classification import fill_split
from mnarcore.studies.inference import METHOD, draw_with_outcome, pool_means, pool_odds_ratios
from mnarcore.studies.outcomes import Labelled, Response, select_labelled, select_response, select_terms
from mnarcore.studies.selection import (
    configure_filler,
    exact_relations,
    incomplete_measurements,
    is_measurement,
    prepare,
    select_finite,
    select_variables,
)
from mnarcore.studies.settings import LEVEL, Settings
from mnarcore.tables import Table, Variable
from mnarcore.tables.text import as_text


@dataclass(frozen=True)
class TippingPoint:
    """The conclusion is still `before` at `holds_at`, and is `after` at the next point, `fails_at`."""

    measure: str
    holds_at: float
    fails_at: float
    before: str
    after: str


@dataclass(frozen=True)
class Sensitivity:
    """`curve` has a line per `value`: a shift in the variable's own units, or a slope in log-odds per sd.

    If a declared `level` goes missing more often, the slope is its log odds ratio of being missing. For a category,
    the mean and the odds ratio are those of the level `followed`, against all the others.
    """

    column: str
    perturbation: str
    curve: pd.DataFrame
    tipping_points: tuple[TippingPoint, ...]
    notes: tuple[str, ...]
    level: str | None = None
    followed: str | None = None


@dataclass(frozen=True)
class _Shift:
    """Moves a column's filled cells, within its physical limits."""

    column: str
    variable: Variable
    gaps: pd.Series

    def __call__(self, completed: pd.DataFrame, amount: float) -> pd.DataFrame:
        if self.column not in completed or not amount:
            return completed
        moved = (completed[self.column] + amount).clip(self.variable.lower, self.variable.upper)
        return completed.assign(**{self.column: moved.where(self.gaps[completed.index], completed[self.column])})


def perturbable(table: Described, settings: Settings) -> list[str]:
    """The variables whose assumption can be varied: those on a scale, and those with a declared level."""
    frame = select_variables(table, settings)
    others = [name for name in frame if _declared_level(settings, name) or table.dictionary[name].kind == Kind.SCORE]
    gappy = [name for name in others if table.lost([name])[name].any() and frame[name].nunique() > 1]
    if not (candidates := list(dict.fromkeys([*incomplete_measurements(table, frame), *gappy]))):
        raise InputError("No chosen measurement has missing values, so there is no assumption to vary.")
    return candidates


def can_shift(table: Described, column: str) -> bool:
    return is_measurement(table.values[column])


def _declared_level(settings: Settings, column: str) -> str | None:
    answer = settings.assumptions.mechanisms.get(column, "")
    return answer.removeprefix(LEVEL) if answer.startswith(LEVEL) else None


def _as_share(frame: pd.DataFrame, column: str, level: str | None) -> pd.DataFrame:
    if level is None:
        return frame
    at_level = frame[column].isin([value for value in frame[column].dropna().unique() if as_text(value) == level])
    return frame.assign(**{column: at_level.astype(float).where(frame[column].notna())})


def _estimates(
    filler: Filler,
    frame: pd.DataFrame,
    response: Response,
    terms: list[str],
    shift: _Shift,
    amounts: np.ndarray,
    draws: int,
    followed: str | None,
) -> pd.DataFrame:
    tables, _ = draw_with_outcome(filler, frame, response, draws)
    frame, *tables = (_as_share(each, shift.column, followed) for each in (frame, *tables))
    stand_ins, records = StandIns(filler.context, frame[terms]), []
    for amount in amounts:
        moved = [shift(table, amount) for table in tables]
        pooled = {"mean": pool_means(moved, [shift.column]).iloc[0]}
        if response.classes is not None and shift.column in terms:
            ratios = pool_odds_ratios(moved, frame[terms], response.classes, stand_ins)
            pooled["odds_ratio"] = ratios.set_index("variable").loc[shift.column]
        ends = {"": "estimate", "_lower": "lower", "_upper": "upper"}
        records.append({name + end: line[key] for name, line in pooled.items() for end, key in ends.items()})
    return pd.DataFrame(records)


def _decisions(
    filler: Filler,
    data: Labelled,
    split: tuple[np.ndarray, np.ndarray],
    shift: _Shift,
    amounts: np.ndarray,
    s: Settings,
) -> pd.DataFrame:
    train, test = (data.features.iloc[rows] for rows in split)
    filled, stand_ins = fill_split(filler, train, test)[1:], StandIns(data.context, train)
    outcome, ratio = data.outcome[split[1]], s.classifier.cost_ratio
    trivial = min(ratio * outcome.mean(), 1 - outcome.mean()) / (ratio + 1)
    records = []
    for amount in amounts:
        train, test = (stand_ins.completed(shift(side, amount)) for side in filled)
        decider = fit_decider("logistic", train, data.outcome[split[0]], s.classifier.rule, s.seed)
        risk = decider.risk(test)
        measures = score(outcome, risk, risk > decider.threshold, ratio)
        records.append({"loss": measures["loss"], "sensitivity": measures["sensitivity"], "trivial_loss": trivial})
    return pd.DataFrame(records)


def run_sensitivity(table: Table, settings: Settings, runner: Runner | None = None) -> Sensitivity:
    """Follow one variable's mean and odds ratio, and the logistic classifier, along a range of assumptions.

    Parameters
    ----------
    table : Table
        The table, from `read_table` or `load_demo`.
    settings : Settings
        Its section `sensitivity` names the variable and the range. `draws` and the classifier's costs apply too.
    runner : Runner, optional
        Where the work runs; in this process by default.

    Returns
    -------
    Sensitivity
        `curve` and `tipping_points`.
    """
    table, settings = prepare(table, settings)
    chosen = settings.sensitivity
    frame = select_finite(table, settings).dropna(axis=1, how="all")
    candidates = perturbable(table, settings)
    column = chosen.column or candidates[0]
    if column not in candidates:
        raise InputError(f"'{column}' is not a chosen measurement with missing values, so it cannot be varied.")
    shift = _Shift(column, table.variables[column], table.lost([column])[column])
    values = np.arange(-chosen.steps, chosen.steps + 1) * chosen.span / chosen.steps
    # One fit serves every shift, while each slope needs a fit of its own.
    fits: list[tuple[dict[str, Any], np.ndarray]]
    perturbation = chosen.perturbation if can_shift(table, column) else "slope"
    level = _declared_level(settings, column) if perturbation == "slope" else None
    followed = None if can_shift(table, column) else level or as_text(frame[column].dropna().max())
    if perturbation == "shift":
        values = values * frame[column].std()
        fits = [({}, values)]
    else:
        if settings.assumptions.use_relations and any(
            r.result == column for r in exact_relations(frame, settings, column)
        ):
            raise InputError(f"'{column}' is computed from other variables, so vary the slope of one of those.")
        fits = [({"slopes": {column: float(slope)}}, np.zeros(1)) for slope in values]
    response = select_response(table, settings)
    terms, cautions = select_terms(table, settings, list(frame.columns))
    notes = [*response.notes, *cautions]
    filler = configure_filler(METHOD, table, settings, frame)
    tasks: list[tuple[Any, ...]] = [
        (_estimates, filler.with_parameters(**extra), frame, response, terms, shift, amounts, settings.draws, followed)
        for extra, amounts in fits
    ]
    if response.classes is not None and column in terms:
        data = select_labelled(table, settings)
        predictor = configure_filler(METHOD, table, settings, data.features, predicting=True)
        if column not in data.features:
            notes.append("The classifier does not use this variable, so only its mean and odds ratio are followed.")
        else:
            tasks += [
                (_decisions, predictor.with_parameters(**extra), data, split, shift, amounts, settings)
                for split in data.splits(chosen.splits, settings.seed)
                for extra, amounts in fits
            ]
    results = list(run_tasks(operator.call, tasks, runner, "Trying each assumption"))
    curve = pd.concat(results[: len(fits)], ignore_index=True)
    curve.insert(0, "value", values)
    if decisions := results[len(fits) :]:
        curve = curve.join(pd.concat(decisions, ignore_index=True).groupby(lambda line: line % len(values)).mean())
    points = find_tipping_points(curve, followed)
    return Sensitivity(column, perturbation, curve, points, tuple(notes), level, followed)


def conclusions(curve: pd.DataFrame, level: str | None = None) -> dict[str, list[str]]:
    """What a reader would conclude at each point, from the odds ratio and from the classifier."""
    found = {}
    if "odds_ratio" in curve and curve.odds_ratio.notna().all():
        sides = ["higher values go with the outcome", "lower values go with the outcome"]
        if level is not None:
            sides = [f"the outcome is {way} likely at level {level}" for way in ("more", "less")]
        found["odds_ratio"] = np.select(
            [curve.odds_ratio_lower > 1, curve.odds_ratio_upper < 1],
            sides,
            "there is no clear link with the outcome",
        ).tolist()
    if "loss" in curve:
        found["loss"] = np.where(
            curve.loss < curve.trivial_loss,
            "the classifier beats treating everyone or no one",
            "the classifier does no better than treating everyone or no one",
        ).tolist()
    return found


def find_tipping_points(curve: pd.DataFrame, level: str | None = None) -> tuple[TippingPoint, ...]:
    """On each side of zero, the first step at which a conclusion differs from the one at zero."""
    values, points = curve.value.tolist(), []
    centre = int(np.argmin(np.abs(values)))
    for measure, verdicts in conclusions(curve, level).items():
        for step, end in ((-1, -1), (1, len(values))):
            changed = next((at for at in range(centre, end, step) if verdicts[at] != verdicts[centre]), None)
            if changed is not None:
                before, after = verdicts[centre], verdicts[changed]
                points.append(TippingPoint(measure, values[changed - step], values[changed], before, after))
    return tuple(points)
