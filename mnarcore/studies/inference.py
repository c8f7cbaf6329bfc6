"""Means and odds ratios from multiple imputations.

Here, and nowhere else, the outcome is part of the imputation model: leaving it out would pull odds ratios towards 1.
Nothing that predicts may use these imputations.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mnarcore import progress
from mnarcore.execution import Runner, run_tasks
from mnarcore.prediction.design import design_matrix
from mnarcore.statistics.logistic import fit_logistic
from mnarcore.statistics.pooling import rubin
from mnarcore.studies.risk import term_steps
from mnarcore.studies.selection import (
    configure_imputer,
    measurements,
    patient_codes,
    resolve,
    select_finite,
    select_outcome,
)
from mnarcore.studies.settings import Settings
from mnarcore.tables import Table

METHOD = "adaptive"
_Z95 = 1.959964


def draw_with_outcome(
    imputer: Any, frame: pd.DataFrame, outcome: pd.Series | None, count: int
) -> tuple[list[pd.DataFrame], list[str]]:
    """Multiple imputations of `frame`, from a model that also sees the outcome when there is one, and its notes."""
    joined = frame if outcome is None else frame.join(outcome.map({0: "no", 1: "yes"}).astype("category"))
    with progress.stage(0, 0.6):
        imputer.fit(joined)
    with progress.stage(0.6, 1):
        return [draw[frame.columns] for draw in imputer.sample(joined, count)], imputer.notes_


def pool_means(draws: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    """Rubin's rules for the mean of each column."""
    rows = len(draws[0])
    means = np.array([draw[columns].mean() for draw in draws])
    variances = np.array([draw[columns].var() / rows for draw in draws])
    pooled = rubin(means, variances, rows - 1)
    pooled.insert(0, "variable", columns)
    return pooled


def _log_odds(frame: pd.DataFrame, outcome: pd.Series, steps: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Log odds ratios and their variances from the rows with no gap; NaN where those rows cannot give them."""
    rows = frame.notna().all(axis=1) & outcome.notna()
    if rows.sum() > len(steps) + 1 and outcome[rows].nunique() == 2:
        fit = fit_logistic(design_matrix(frame[rows]) / steps.to_numpy(), outcome[rows].to_numpy())
        if fit.converged:
            return fit.coefficients, fit.variances
    return np.full(len(steps), np.nan), np.full(len(steps), np.nan)


def pool_odds_ratios(draws: list[pd.DataFrame], frame: pd.DataFrame, outcome: pd.Series) -> pd.DataFrame:
    """Rubin's rules for the logistic regression of the outcome on all variables. `se` is on the log scale."""
    terms = term_steps(frame)
    estimates, variances = zip(*(_log_odds(draw, outcome, terms.per) for draw in draws), strict=True)
    pooled = rubin(np.array(estimates), np.array(variances), max(1, int(outcome.notna().sum()) - len(terms) - 1))
    pooled[["estimate", "lower", "upper"]] = np.exp(pooled[["estimate", "lower", "upper"]])
    return terms.join(pooled)


def _complete_case_columns(estimate: np.ndarray, variance: np.ndarray) -> pd.DataFrame:
    margin = _Z95 * np.sqrt(variance)
    return pd.DataFrame({"estimate": estimate, "lower": estimate - margin, "upper": estimate + margin}).add_prefix(
        "complete_case_"
    )


@dataclass(frozen=True)
class Inference:
    """Pooled estimates beside those of the complete cases. There are no odds ratios without an outcome."""

    draws: list[pd.DataFrame]
    means: pd.DataFrame
    odds_ratios: pd.DataFrame | None
    complete_rows: int
    notes: tuple[str, ...]
    model_notes: tuple[str, ...]


def run_inference(table: Table, settings: Settings, runner: Runner | None = None) -> Inference:
    """Draw multiple imputations, and pool means and odds ratios by Rubin's rules.

    Parameters
    ----------
    table : Table
        The table, from `read_table` or `load_demo`.
    settings : Settings
        `draws` is the number of imputations. Odds ratios need an `outcome`.
    runner : Runner, optional
        Where the work runs; in this process by default.

    Returns
    -------
    Inference
        `means`, `odds_ratios` and `draws`.

    Examples
    --------
    >>> from mnarcore import load_demo
    >>> settings = Settings(columns=("HR.ph", "SBP.ph"), outcome="Tranexamic.acid", draws=5)
    >>> run_inference(load_demo(), settings).odds_ratios.variable.tolist()
    ['HR.ph', 'SBP.ph']
    """
    settings = resolve(table, settings)
    frame = select_finite(table, settings).dropna(axis=1, how="all")
    outcome, notes = select_outcome(table, settings) if settings.outcome else (None, [])
    if len(np.unique(patient_codes(table, settings))) < len(frame):
        notes.append("Some patients have several rows. The intervals treat rows as independent, and are too narrow.")
    task = (configure_imputer(METHOD, table, settings, frame), frame, outcome, settings.draws)
    with progress.stage(0, 0.8):
        [(draws, model_notes)] = run_tasks(draw_with_outcome, [task], runner, "Drawing imputations")
    quantities = measurements(frame)
    complete = frame.dropna()[quantities]
    simple = _complete_case_columns(complete.mean().to_numpy(), (complete.sem() ** 2).to_numpy())
    odds_ratios = None
    if outcome is not None:
        odds_ratios = pool_odds_ratios(draws, frame, outcome)
        with np.errstate(over="ignore"):
            odds_ratios = odds_ratios.join(np.exp(_complete_case_columns(*_log_odds(frame, outcome, odds_ratios.per))))
        if odds_ratios.estimate.isna().any():
            notes.append(
                "An odds ratio is blank where its variable is constant or follows from the others, "
                "and all are blank if the variables separate the outcomes perfectly."
            )
    return Inference(
        draws, pool_means(draws, quantities).join(simple), odds_ratios, len(complete), tuple(notes), tuple(model_notes)
    )


def long_form(table: Table, draws: list[pd.DataFrame]) -> pd.DataFrame:
    """The imputations as mice's `as.mids` reads them: the incomplete table at `.imp` 0, then each completed one."""
    tables = [table.frame, *(table.frame.assign(**draw) for draw in draws)]
    stacked = pd.concat(tables, ignore_index=True).drop(columns=[".imp", ".id"], errors="ignore")
    stacked.insert(0, ".id", np.tile(np.arange(1, len(table.frame) + 1), len(tables)))
    stacked.insert(0, ".imp", np.repeat(np.arange(len(tables)), len(table.frame)))
    return stacked
