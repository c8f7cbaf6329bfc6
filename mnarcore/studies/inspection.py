"""The inspection of missing values: how many, in which patterns, and whether chance could explain them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mnarcore.errors import InputError
from mnarcore.execution import Runner, run_tasks
from mnarcore.missingness import (
    LittleTest,
    co_missingness,
    compare_by_missingness,
    little_test,
    missing_summary,
    pattern_counts,
    pattern_matrix,
)
from mnarcore.studies.selection import is_usable, resolve, select_variables
from mnarcore.studies.settings import Settings
from mnarcore.tables import Table, encode_outcome

_MIRROR = "not positive"


@dataclass(frozen=True)
class Inspection:
    """`little` is the test, or the sentence that says why it does not apply."""

    rows: int
    complete_rows: int
    summary: pd.DataFrame
    patterns: pd.DataFrame
    matrix: pd.DataFrame
    together: pd.DataFrame
    little: LittleTest | str

    @property
    def incomplete(self) -> list[str]:
        """The variables that have both gaps and values, most gaps first."""
        partly = self.summary[self.summary.missing.between(1, self.rows - 1)]
        return list(partly.sort_values("missing", ascending=False, kind="stable").variable)


def run_inspection(table: Table, settings: Settings, runner: Runner | None = None) -> Inspection:
    """Describe the gaps in the chosen variables.

    Parameters
    ----------
    table : Table
        The table, from `read_table` or `load_demo`.
    settings : Settings
        Its `columns` are the variables to describe.
    runner : Runner, optional
        Where the work runs; in this process by default.

    Returns
    -------
    Inspection
        `summary`, `patterns`, `together` and `little`.

    Examples
    --------
    >>> from mnarcore import load_demo
    >>> result = run_inspection(load_demo(), Settings(columns=("SBP.ph", "HR.ph")))
    >>> sorted(result.incomplete)
    ['HR.ph', 'SBP.ph']
    """
    frame = select_variables(table, resolve(table, settings))
    [inspection] = run_tasks(_inspect, [(frame,)], runner, "Looking at the gaps")
    return inspection


def _inspect(frame: pd.DataFrame) -> Inspection:
    little: LittleTest | str
    try:
        little = little_test(frame)
    except InputError as error:
        little = str(error)
    return Inspection(
        rows=len(frame),
        complete_rows=int(frame.notna().all(axis=1).sum()),
        summary=missing_summary(frame),
        patterns=pattern_counts(frame),
        matrix=pattern_matrix(frame),
        together=co_missingness(frame),
        little=little,
    )


def compare_groups(table: Table, settings: Settings, column: str) -> pd.DataFrame:
    """The other variables and the outcome, between the rows where `column` is missing and those where it is not."""
    settings = resolve(table, settings)
    frame = select_variables(table, settings)
    frame = frame.mask(frame.isin([np.inf, -np.inf])).assign(**{column: frame[column]})
    if settings.outcome is not None and is_usable(table.frame[settings.outcome]):
        outcome = table.frame[settings.outcome]
        if outcome.nunique() == 2 and settings.positive is not None:
            positive = encode_outcome(outcome, settings.positive)
            outcome = positive.map({0: _MIRROR, 1: "positive"}).astype("category").rename(settings.outcome)
        frame = frame.join(outcome)
    comparison = compare_by_missingness(frame, column)
    # A yes/no outcome's second line would only mirror its first.
    return comparison[(comparison.variable != settings.outcome) | (comparison.level != _MIRROR)]
