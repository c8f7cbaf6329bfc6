"""The paper's two steps, imputation and then classification, over repeated splits shared by every method."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from mnarcore.errors import InputError
from mnarcore.execution import Runner, run_tasks
from mnarcore.filling import Filler, StandIns
from mnarcore.imputers import METHODS
from mnarcore.prediction.classifiers import two_step_classifiers
from mnarcore.prediction.decisions import fit_decider
from mnarcore.prediction.splits import MIN_PER_CLASS
from mnarcore.statistics.metrics import score_predictions
from mnarcore.studies.outcomes import Labelled, select_labelled
from mnarcore.studies.selection import (
    configure_filler,
    prepare,
)
from mnarcore.studies.settings import ClassifierSettings, Settings
from mnarcore.tables import Table

INDICATORS, UNFILLED, COMPLETE_CASES = "mean-indicators", "unfilled", "complete-cases"
COMPARATORS = {
    INDICATORS: "Mean with missingness indicators",
    UNFILLED: "No filling (gradient boosting)",
    COMPLETE_CASES: "Complete cases only",
}


@dataclass(frozen=True)
class Classification:
    """The study's results.

    `predictions` has a line per method, classifier, split and test row: its outcome, risk, decision, and whether the
    row was complete. The risk is NaN where the model cannot score the row. `scores` has a line per method, classifier
    and split.
    """

    settings: ClassifierSettings
    predictions: pd.DataFrame
    scores: pd.DataFrame
    variables: tuple[str, ...]
    rows: int
    events: int
    incomplete_rows: int
    notes: tuple[str, ...]

    @cached_property
    def models(self) -> dict[tuple[str, str], pd.DataFrame]:
        """The scored predictions of each (method, classifier)."""
        scored = self.predictions.dropna(subset="risk")
        return dict(iter(scored.groupby(["method", "classifier"], sort=False, observed=True)))

    @property
    def classifiers(self) -> list[str]:
        """The keys of the classifiers that were trained after the imputers."""
        return list(self.scores.classifier[self.scores.method != UNFILLED].unique())

    @property
    def splits_done(self) -> int:
        """Fewer than asked for while the study is still running."""
        return int(self.scores.split.max())


def fill_split(filler: Filler, train: pd.DataFrame, test: pd.DataFrame) -> tuple[Any, pd.DataFrame, pd.DataFrame]:
    """The imputer as fitted on the training rows alone, and both sides completed.

    A variable with no value in the training rows teaches nothing, and is dropped.
    """
    fitted, taught = filler.fit(train), train.columns[train.notna().any()]
    return fitted.imputer, fitted.transform(train)[taught], fitted.transform(test)[taught]


def _with_indicators(filled: pd.DataFrame, original: pd.DataFrame, columns: pd.Index) -> pd.DataFrame:
    joined = pd.concat([filled, original[columns].isna().astype(float)], axis=1)
    return joined.set_axis(range(joined.shape[1]), axis=1)


def predict_split(
    method: str, filler: Filler, data: Labelled, split: tuple[np.ndarray, np.ndarray], settings: Settings
) -> tuple[pd.DataFrame, bool]:
    """One method's predictions for one split's test rows, and whether its imputer converged."""
    recorded = [data.features.iloc[rows] for rows in split]
    stand_ins = StandIns(data.context, recorded[0])
    train, test = map(stand_ins.recorded, recorded)
    outcome, kinds, converged = data.outcome[split[0]], two_step_classifiers(), True
    complete = test.notna().all(axis=1).to_numpy()
    scorable = np.ones(len(test), bool)
    if method == COMPLETE_CASES:
        kept = train.notna().all(axis=1).to_numpy()
        train, outcome = train[kept], outcome[kept]
        scorable = complete & (np.bincount(outcome, minlength=2).min() >= MIN_PER_CLASS)
    elif method == UNFILLED:
        taught = train.columns[train.notna().any()]
        train, test = train[taught], test[taught]
    else:
        fitted, *filled = fill_split(filler, *recorded)
        filled_train, filled_test = map(stand_ins.completed, filled)
        converged = bool(fitted.converged_)
        if method == INDICATORS:
            gappy = train.columns[train.isna().any()]
            filled_train = _with_indicators(filled_train, train, gappy)
            filled_test = _with_indicators(filled_test, test, gappy)
        train, test = filled_train, filled_test
    lines = []
    for kind in ("boosting",) if method == UNFILLED else kinds:
        risk, threshold = np.full(len(test), np.nan), np.nan
        if scorable.any():
            decider = fit_decider(kind, train, outcome, settings.classifier.rule, settings.seed)
            risk[scorable], threshold = decider.risk(test[scorable]), decider.threshold
        columns = {"outcome": data.outcome[split[1]], "risk": risk, "treat": risk > threshold, "complete": complete}
        lines.append(pd.DataFrame({"method": method, "classifier": kind, **columns}))
    return pd.concat(lines, ignore_index=True), converged


def iter_classification(table: Table, settings: Settings, runner: Runner | None = None) -> Iterator[Classification]:
    """The results so far, after each split."""
    table, settings = prepare(table, settings)
    chosen = settings.classifier
    if not chosen.methods:
        raise InputError("Choose at least one method to compare.")
    data = select_labelled(table, settings)
    configure = partial(configure_filler, table=table, settings=settings, features=data.features, predicting=True)
    imputers = {method: configure(method) for method in chosen.methods}
    if chosen.comparators:
        imputers |= dict.fromkeys(COMPARATORS, configure("mean"))
    splits = data.splits(chosen.splits, settings.seed)
    tasks = [(method, imputer, data, split, settings) for split in splits for method, imputer in imputers.items()]
    incomplete = int(table.lost(data.features.columns).loc[data.features.index].any(axis=1).sum())
    predictions, scores, unconverged = [], [], {}
    for done, (lines, converged) in enumerate(run_tasks(predict_split, tasks, runner, "Training and testing"), 1):
        lines.insert(2, "split", (done - 1) // len(imputers) + 1)
        predictions.append(lines)
        scores.append(score_predictions(lines, chosen.cost_ratio))
        if not converged:
            label = METHODS[lines.method.iloc[0]].label
            unconverged[label] = f"{label} stopped before converging on some splits."
        if done % len(imputers) == 0:
            yield Classification(
                settings=chosen,
                predictions=pd.concat(predictions, ignore_index=True),
                scores=pd.concat(scores, ignore_index=True),
                variables=tuple(data.features.columns),
                rows=len(data.outcome),
                events=int(data.outcome.sum()),
                incomplete_rows=incomplete,
                notes=(*data.notes, *unconverged.values()),
            )


def run_classification(table: Table, settings: Settings, runner: Runner | None = None) -> Classification:
    """Impute, then classify. The imputer is fitted on the training rows alone, and never sees the outcome.

    Parameters
    ----------
    table : Table
        The table, from `read_table` or `load_demo`.
    settings : Settings
        It must name the `outcome`. Its section `classifier` chooses the methods, the splits and the costs.
    runner : Runner, optional
        Where the work runs; in this process by default.

    Returns
    -------
    Classification
        `scores` and `predictions`.

    Examples
    --------
    >>> from mnarcore import load_demo
    >>> chosen = ClassifierSettings(methods=("mean",), comparators=False, splits=1)
    >>> settings = Settings(columns=("SBP.ph", "HR.ph"), outcome="Tranexamic.acid", classifier=chosen)
    >>> run_classification(load_demo(), settings).scores.classifier.tolist()
    ['logistic', 'forest']
    """
    return deque(iter_classification(table, settings, runner), maxlen=1)[0]
