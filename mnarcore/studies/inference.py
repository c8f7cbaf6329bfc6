"""Means and odds ratios from multiple imputations.

Here, and nowhere else, the outcome is part of the imputation model: leaving it out would pull odds ratios towards 1.
Nothing that predicts may use these imputations.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mnarcore import progress
from mnarcore.dictionary import Described
from mnarcore.dictionary.entry import Blank, Role
from mnarcore.execution import Runner, run_tasks
from mnarcore.filling import Context, Filler, StandIns
from mnarcore.prediction.design import design_matrix
from mnarcore.statistics.logistic import fit_logistic
from mnarcore.statistics.pooling import rubin
from mnarcore.studies.outcomes import Response, select_response, select_terms
from mnarcore.studies.risk import term_steps
from mnarcore.studies.selection import (
    also_filled,
    configure_filler,
    measurements,
    prepare,
    select_finite,
)
from mnarcore.studies.settings import Settings
from mnarcore.tables import Table
from mnarcore.tables.text import quoted
from mnarcore.tables.writing.completed import as_spelt

METHOD = "adaptive"
# Keeps the imputer's form of the outcome apart from the recorded one, on which conditions may turn.
_AS_OUTCOME = " (outcome)"
_Z95 = 1.959964


def draw_with_outcome(
    filler: Filler, frame: pd.DataFrame, response: Response, count: int
) -> tuple[list[pd.DataFrame], Filler]:
    """Multiple imputations of `frame`, from a model that also sees the outcome when there is one, and that model."""
    joined = frame.join(response.columns.drop(columns=frame.columns, errors="ignore").add_suffix(_AS_OUTCOME))
    with progress.stage(0, 0.6):
        fitted = filler.fit(joined)
    with progress.stage(0.6, 1):
        return [draw[frame.columns] for draw in fitted.sample(joined, count)], fitted


def pool_means(draws: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    """Rubin's rules for the mean of each column, among the rows where it applies."""
    counts = np.array([draw[columns].count() for draw in draws])
    means = np.array([draw[columns].mean() for draw in draws])
    variances = np.array([draw[columns].var() for draw in draws]) / counts
    pooled = rubin(means, variances, np.maximum(counts.mean(axis=0) - 1, 1))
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


def pool_odds_ratios(
    draws: list[pd.DataFrame], frame: pd.DataFrame, outcome: pd.Series, stand_ins: StandIns
) -> pd.DataFrame:
    """Rubin's rules for the logistic regression of the outcome on the columns of `frame`. `se` is on the log scale."""
    terms = term_steps(stand_ins.with_markers(frame))
    fits = (_log_odds(stand_ins.completed(draw[frame.columns]), outcome, terms.per) for draw in draws)
    estimates, variances = zip(*fits, strict=True)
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
    """Pooled estimates beside those of the complete cases. There are no odds ratios without an outcome.

    The estimates and `draws` carry the doubt about the mechanism, unless they are `ordinary`. The columns that start
    with `mar_` are always ordinary: they assume that the recorded data explain every gap.
    """

    draws: list[pd.DataFrame]
    means: pd.DataFrame
    odds_ratios: pd.DataFrame | None
    complete_rows: int
    notes: tuple[str, ...]
    model_notes: tuple[str, ...]
    ordinary: bool = False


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
    table, settings = prepare(table, settings)
    frame = select_finite(table, settings).dropna(axis=1, how="all")
    response = select_response(table, settings)
    notes = [*response.notes, *_design_notes(table)]
    drawn = table.values[[*frame, *also_filled(table, settings)]]
    fillers = [configure_filler(METHOD, table, settings, drawn)]
    fillers += [] if settings.assumptions.ignorable else [fillers[0].with_parameters(ignorable=True)]
    tasks = [(filler, drawn, response, settings.draws) for filler in fillers]
    with progress.stage(0, 0.8):
        runs = list(run_tasks(draw_with_outcome, tasks, runner, "Drawing imputations"))
    (draws, fitted), (ordinary, _) = runs[0], runs[-1]
    quantities = measurements(frame)
    complete = fitted.context.near_their_limits(frame)[~table.lost(frame.columns).any(axis=1)][quantities]
    simple = _complete_case_columns(complete.mean().to_numpy(), (complete.sem() ** 2).to_numpy())
    if conditional := [name for name in quantities if name in table.applies]:
        notes.append(f"The figures for {quoted(conditional)} are for the rows where a value applies.")
    odds_ratios = None
    if response.classes is not None:
        terms, cautions = select_terms(table, settings, list(frame.columns))
        notes += cautions
        if terms:
            odds_ratios = _odds_ratios(draws, ordinary, frame[terms], response.classes, fitted.context, notes)
    return Inference(
        [table.as_recorded(fitted.for_file(drawn, draw), spell_out=True) for draw in draws],
        pool_means(draws, quantities).join(simple).join(_mar_columns(pool_means(ordinary, quantities))),
        odds_ratios,
        len(complete),
        tuple(notes),
        tuple(fitted.imputer.notes_),
        settings.assumptions.ignorable,
    )


def _design_notes(table: Described) -> list[str]:
    notes = []
    if len(np.unique(table.groups)) < len(table.groups):
        alike = "Some patients have several rows" if table.the(Role.PATIENT) else "Some rows are copies of others"
        notes.append(f"{alike}. The intervals treat rows as independent, and are too narrow.")
    if weight := table.the(Role.WEIGHT):
        notes.append(
            f"These estimates are unweighted: they ignore the sampling weight '{weight}', so they describe the sample, "
            "not the population."
        )
    return notes


def _mar_columns(pooled: pd.DataFrame) -> pd.DataFrame:
    return pooled[["estimate", "lower", "upper"]].add_prefix("mar_")


def _odds_ratios(
    draws: list[pd.DataFrame],
    ordinary: list[pd.DataFrame],
    frame: pd.DataFrame,
    outcome: pd.Series,
    context: Context,
    notes: list[str],
) -> pd.DataFrame:
    stand_ins = StandIns(context, frame)
    pooled = pool_odds_ratios(draws, frame, outcome, stand_ins)
    if pooled.estimate.isna().any():
        notes.append(
            "An odds ratio is blank where its variable is constant or follows from the others, "
            "and all are blank if the variables separate the outcomes perfectly."
        )
    with np.errstate(over="ignore"):
        simple = np.exp(_complete_case_columns(*_log_odds(stand_ins.recorded(frame), outcome, pooled.per)))
    return pooled.join(simple).join(_mar_columns(pool_odds_ratios(ordinary, frame, outcome, stand_ins)))


def long_form(table: Table, draws: list[pd.DataFrame]) -> pd.DataFrame:
    """The imputations as mice's `as.mids` reads them: the incomplete table at `.imp` 0, then each completed one."""
    spelt = as_spelt(table)
    # A blank that means no is no gap, and R would drop its row.
    entries = table.dictionary if isinstance(table, Described) else {}
    noes = [name for name, entry in entries.items() if entry.blank_means == Blank.NO]
    frame = (
        table.frame.assign(**table.as_recorded(table.values[noes], spell_out=True))
        if isinstance(table, Described)
        else table.frame
    )
    tables = [frame, *(frame.assign(**draw) for draw in draws)]
    tables = [
        each.assign(**{name: cells.fillna(each[name].astype("str")) for name, cells in spelt.items()})
        for each in tables
    ]
    stacked = pd.concat(tables, ignore_index=True).drop(columns=[".imp", ".id"], errors="ignore")
    stacked.insert(0, ".id", np.tile(np.arange(1, len(table.frame) + 1), len(tables)))
    stacked.insert(0, ".imp", np.repeat(np.arange(len(tables)), len(table.frame)))
    return stacked
