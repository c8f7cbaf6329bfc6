"""Completing the chosen variables with one method, or with several side by side."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mnarcore import progress
from mnarcore.dictionary import Described
from mnarcore.errors import InputError
from mnarcore.execution import Runner, run_tasks
from mnarcore.filling import Filler
from mnarcore.imputers import METHODS
from mnarcore.studies.last_look import LastLook, last_look
from mnarcore.studies.selection import (
    accepts,
    also_filled,
    configure_filler,
    measurements,
    prepare,
    select_variables,
)
from mnarcore.studies.settings import Settings
from mnarcore.tables import Table

PATIENT_DRAWS = 400
INTERVAL_LEVEL = 0.9
# An average of fewer filled values than this says little, and comes near to being a patient's row.
FEW_FILLS = 10


@dataclass(frozen=True)
class Imputation:
    """The variables before and after, with the fitted imputer, whose attributes depend on the method.

    `completed` has every recorded cell as it was, and is blank where a value does not apply. `afterwards` holds the
    columns that were filled from those, and `values` the variables as the imputer saw them. `rounded` has the columns
    that rules tie, rounded so that those still hold. `look` has the rules, and what to check before use.
    """

    method: str
    imputer: Any
    original: pd.DataFrame
    completed: pd.DataFrame
    afterwards: pd.DataFrame = field(default_factory=pd.DataFrame)
    values: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    filler: Any = field(default=None, repr=False)
    rounded: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    look: LastLook = field(default_factory=LastLook, repr=False)

    @property
    def for_file(self) -> pd.DataFrame:
        """Every column that has filled cells, for `completed_bytes`."""
        return self.completed.assign(**self.afterwards)

    def to_write(self, rounded: bool) -> pd.DataFrame:
        """The same or, for a file whose filled values are to be rounded, with the rules holding after that."""
        return self.for_file.assign(**self.rounded) if rounded else self.for_file

    @cached_property
    def filled(self) -> pd.DataFrame:
        """True at each cell that was filled."""
        return self.original.isna() & self.completed.notna()

    @cached_property
    def filled_measurements(self) -> list[str]:
        """The quantities that had gaps: first those whose filled values stand out most, last those with few."""
        names = [name for name in measurements(self.values) if len(self.filled_values(name))]
        names.sort(key=lambda name: -self.filled[name].sum())
        return sorted(names, key=lambda name: (len(self.filled_values(name)) < FEW_FILLS, -abs(self.shift(name))))

    def shift(self, column: str) -> float:
        """The filled mean minus the recorded one, in standard deviations."""
        seen = self.recorded(column)
        return (self.filled_values(column).mean() - seen.mean()) / seen.std()

    def recorded(self, column: str) -> pd.Series:
        """A quantity's finite values, without those in doubt."""
        return self.values[column][np.isfinite(self.values[column]) & self.original[column].notna()]

    def filled_values(self, column: str) -> pd.Series:
        """What was put in one column's gaps. A value beyond a limit was no gap."""
        return self.completed[column][self._filled_gaps[column]]

    @cached_property
    def _filled_gaps(self) -> pd.DataFrame:
        return self.filled & self.filler.context.near_their_limits(self.values).isna()


def _complete(filler: Filler, frame: pd.DataFrame, *settled: pd.DataFrame) -> tuple[Filler, pd.DataFrame, pd.DataFrame]:
    """The fitted filler, the completed frame, and the columns that rules tie, rounded.

    `settled` are the last two of an earlier fit, which the fills that rules tie to them must agree with.
    """
    with progress.stage(0, 0.7):
        fitted = filler.fit(frame)
    with progress.stage(0.7, 1):
        return apply_filler(fitted, frame, *settled)


def apply_filler(
    fitted: Filler, frame: pd.DataFrame, *settled: pd.DataFrame
) -> tuple[Filler, pd.DataFrame, pd.DataFrame]:
    """The same after the fit, for the rows of the filler's context."""
    tied = [name for name in frame if name in fitted.rules.book.names]
    exact, coarse = (
        frame.assign(**{name: each[name] for name in tied if name in each})
        for each in ([settled[0], settled[0].assign(**settled[1])] if settled else [frame, frame])
    )
    completed = fitted.context.without_unasked(frame, fitted.for_file(exact, fitted.transform(exact)))
    return fitted, completed, fitted.rounded(coarse, completed)[tied]


def _imputation(table: Described, method: str, frame: pd.DataFrame, outcome: tuple[Any, ...]) -> Imputation:
    fitted, filled, rounded = outcome
    return Imputation(
        method,
        fitted.imputer,
        table.frame[frame.columns],
        table.as_recorded(filled),
        values=frame,
        filler=fitted,
        rounded=table.as_recorded(rounded),
    )


def run_imputation(table: Table, settings: Settings, runner: Runner | None = None) -> Imputation:
    """Complete the variables with the chosen method, which does not see the outcome.

    Parameters
    ----------
    table : Table
        The table, from `read_table` or `load_demo`.
    settings : Settings
        Its `method` fills its `columns`, under its `assumptions`.
    runner : Runner, optional
        Where the work runs; in this process by default.

    Returns
    -------
    Imputation
        `completed`, `filled` and the fitted `imputer`.

    Examples
    --------
    >>> from mnarcore import load_demo
    >>> result = run_imputation(load_demo(), Settings(columns=("SBP.ph", "HR.ph"), method="soft"))
    >>> int(result.completed.isna().sum().sum())
    0
    """
    table, settings = prepare(table, settings)
    late = also_filled(table, settings)
    frame = select_variables(table, settings)
    with progress.stage(0, 0.5 if late else 1):
        task = (configure_filler(settings.method, table, settings, frame), frame)
        [first] = run_tasks(_complete, [task], runner, "Filling the gaps")
    imputation = _imputation(table, settings.method, frame, first)
    if not late:
        return _looked_at(imputation, table, imputation.filler)
    # A fit of their own, so that what they know of the outcome reaches the variables only through a rule.
    frame = table.values[[*frame, *late]]
    second = (configure_filler(settings.method, table, settings, frame), frame, *first[1:])
    with progress.stage(0.5, 1):
        [(fitted, filled, rounded)] = run_tasks(_complete, [second], runner, "Filling the later columns")
    rounded = imputation.rounded.assign(**table.as_recorded(rounded[rounded.columns.intersection(late)]))
    return _looked_at(replace(imputation, afterwards=table.as_recorded(filled[late]), rounded=rounded), table, fitted)


def _looked_at(imputation: Imputation, table: Described, filler: Filler) -> Imputation:
    return replace(imputation, look=last_look(table, filler.rules, filler.context, [imputation.for_file]))


def run_side_by_side(table: Table, settings: Settings, runner: Runner | None = None) -> list[Imputation]:
    """Complete the variables once with each of several methods."""
    table, settings = prepare(table, settings)
    if not settings.output.side_by_side:
        raise InputError("Choose at least one method to compare.")
    frame, methods = select_variables(table, settings), settings.output.side_by_side
    # A method that knows no rules is compared as its authors made it.
    bare = settings.set("assumptions.use_relations", False)
    tasks = [
        (configure_filler(method, table, settings if accepts(method, "relations") else bare, frame), frame)
        for method in methods
    ]
    outcomes = run_tasks(_complete, tasks, runner, "Filling the gaps with each method")
    return [_imputation(table, method, frame, outcome) for method, outcome in zip(methods, outcomes, strict=True)]


def summarise_filled(imputation: Imputation) -> pd.DataFrame:
    """Per incomplete quantity, the observed values beside the filled ones."""
    records = []
    for name in imputation.filled_measurements:
        seen, filled = imputation.recorded(name), imputation.filled_values(name)
        means = (seen.mean(), filled.mean(), pd.concat([seen, filled]).mean())
        records.append((name, len(filled), *means, imputation.shift(name)))
    columns = ["variable", "filled", "observed_mean", "filled_mean", "completed_mean", "shift_in_sd"]
    return pd.DataFrame(records, columns=columns)


def score_against_truth(imputation: Imputation, truth: pd.DataFrame) -> pd.DataFrame:
    """Per incomplete quantity, the error of the filled values, and that of filling in the observed mean."""
    records = []
    for name in imputation.filled_measurements:
        filled = imputation.filled_values(name)
        actual = truth[name][filled.index]
        rmse = np.sqrt(((filled - actual) ** 2).mean())
        naive = np.sqrt(((imputation.original[name].mean() - actual) ** 2).mean())
        records.append((imputation.method, name, actual.mean(), filled.mean(), rmse, rmse / naive))
    return pd.DataFrame(records, columns=["method", "variable", "true_mean", "filled_mean", "rmse", "rmse_over_mean"])


def gives_draws(method: str) -> bool:
    """Whether the method says how uncertain its values are."""
    return hasattr(METHODS[method], "sample")


def draw_row(filler: Filler, rows: pd.DataFrame, label: object) -> pd.DataFrame:
    """Plausible completions of one of a patient's rows, one to a line."""
    return pd.concat([draw.loc[[label]] for draw in filler.sample(rows, PATIENT_DRAWS)], ignore_index=True)


@dataclass(frozen=True)
class PatientView:
    """One row: `cells` has variable, value, filled, lower, upper and modes; `draws` has the plausible values."""

    cells: pd.DataFrame
    draws: pd.DataFrame


def view_patient(imputation: Imputation, position: int) -> PatientView:
    """A row's observed values, and each filled value with its interval."""
    label, filler = imputation.values.index[position], imputation.filler
    rows = imputation.values.loc[filler.context.fellow_rows(label)]
    draws = draw_row(filler, rows, label)
    lower, upper = (end.loc[label] for end in filler.interval(rows, INTERVAL_LEVEL))
    records = []
    for name in rows.columns:
        value, filled = imputation.completed[name].loc[label], bool(imputation.filled[name].loc[label])
        if filled and pd.api.types.is_numeric_dtype(rows[name]):
            spread = (lower[name], upper[name], _unlikely_middle(draws[name].dropna().to_numpy(float)))
        else:
            spread = (np.nan, np.nan, None)
        records.append((name, value, filled, *spread))
    return PatientView(pd.DataFrame(records, columns=["variable", "value", "filled", "lower", "upper", "gap"]), draws)


def _unlikely_middle(draws: np.ndarray) -> tuple[float, float] | None:
    """The sparse stretch between two modes, if there is one: a tenth of the draws spread over much of the range."""
    if len(np.unique(draws)) < 20:
        return None
    cuts = np.quantile(draws, np.linspace(0.05, 0.95, 19))
    widths = cuts[2:] - cuts[:-2]
    widest = 2 + int(np.argmax(widths[2:-2]))
    if widths[widest] < 2 * max(widths[:widest].min(), widths[widest + 1 :].min()):
        return None
    return float(cuts[widest]), float(cuts[widest + 2])
