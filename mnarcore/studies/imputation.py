"""Completing the chosen variables with one method, or with several side by side."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mnarcore.errors import InputError
from mnarcore.execution import Runner, run_tasks
from mnarcore.imputers import METHODS
from mnarcore.studies.selection import configure_imputer, incomplete_measurements, resolve, select_variables
from mnarcore.studies.settings import Settings
from mnarcore.tables import Table

PATIENT_DRAWS = 400
INTERVAL_LEVEL = 0.9


@dataclass(frozen=True)
class Imputation:
    """The variables before and after, with the fitted imputer, whose attributes depend on the method."""

    method: str
    imputer: Any
    original: pd.DataFrame
    completed: pd.DataFrame

    @cached_property
    def filled(self) -> pd.DataFrame:
        """True at each cell that was filled."""
        return self.original.isna() & self.completed.notna()

    @cached_property
    def filled_measurements(self) -> list[str]:
        """The quantities that had gaps, starting with the one whose filled values stand out most."""
        return sorted(incomplete_measurements(self.original), key=lambda name: -abs(self.shift(name)))

    def shift(self, column: str) -> float:
        """The filled mean minus the recorded one, in standard deviations."""
        seen = self.recorded(column)
        return (self.filled_values(column).mean() - seen.mean()) / seen.std()

    def recorded(self, column: str) -> pd.Series:
        """A quantity's finite values."""
        return self.original[column][np.isfinite(self.original[column])]

    def filled_values(self, column: str) -> pd.Series:
        """What was put in one column's gaps."""
        return self.completed[column][self.original[column].isna()].dropna()


def _complete(method: str, imputer: Any, frame: pd.DataFrame) -> Imputation:
    return Imputation(method, imputer, frame, imputer.fit_transform(frame))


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
    settings = resolve(table, settings)
    frame = select_variables(table, settings)
    task = (settings.method, configure_imputer(settings.method, table, settings, frame), frame)
    [imputation] = run_tasks(_complete, [task], runner, "Filling the gaps")
    return imputation


def run_side_by_side(table: Table, settings: Settings, runner: Runner | None = None) -> list[Imputation]:
    """Complete the variables once with each of several methods."""
    settings = resolve(table, settings)
    frame = select_variables(table, settings)
    if not settings.output.side_by_side:
        raise InputError("Choose at least one method to compare.")
    tasks = [(key, configure_imputer(key, table, settings, frame), frame) for key in settings.output.side_by_side]
    return list(run_tasks(_complete, tasks, runner, "Filling the gaps with each method"))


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


def draw_row(imputer: Any, row: pd.DataFrame) -> pd.DataFrame:
    """Plausible completions of one row, one to a line."""
    return pd.concat(imputer.sample(row, PATIENT_DRAWS), ignore_index=True)


@dataclass(frozen=True)
class PatientView:
    """One row: `cells` has variable, value, filled, lower, upper and modes; `draws` has the plausible values."""

    cells: pd.DataFrame
    draws: pd.DataFrame


def view_patient(imputation: Imputation, position: int) -> PatientView:
    """A row's observed values, and each filled value with its interval."""
    row = imputation.original.iloc[[position]]
    draws = draw_row(imputation.imputer, row)
    lower, upper = imputation.imputer.interval(row, level=INTERVAL_LEVEL)
    records = []
    for name in row.columns:
        value = imputation.completed[name].iloc[position]
        filled = bool(pd.isna(row[name].iloc[0]) and pd.notna(value))
        if filled and pd.api.types.is_numeric_dtype(row[name]):
            spread = (lower[name].iloc[0], upper[name].iloc[0], _unlikely_middle(draws[name].to_numpy(float)))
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
