"""Table 1: the cohort by group, as recorded and after imputation."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from mnarcore.dictionary import Described
from mnarcore.dictionary.entry import Kind, Role
from mnarcore.errors import InputError
from mnarcore.execution import Runner, run_tasks
from mnarcore.statistics.regression.design import Design, Term
from mnarcore.studies.estimation.cohort import Cohort
from mnarcore.studies.estimation.drawing import draw
from mnarcore.studies.estimation.terms import MOST_LEVELS, codes_of, has_levels, levels_of
from mnarcore.studies.selection import is_usable, prepare, require_settled
from mnarcore.studies.settings import Settings
from mnarcore.tables import Table, outcome_values
from mnarcore.tables.guesses import is_cut
from mnarcore.tables.text import as_text

RECORDED, IMPUTED = "recorded", "imputed"
MOST_GROUPS = 10
_SKEWED = 1.0
_OPPOSITES = {">=": "<", "<=": ">", "≥": "<", "≤": ">", ">": "≤", "<": "≥"}
_FIGURES = ["rows", "n", "missing", "count", "mean", "sd", "q1", "median", "q3"]


@dataclass(frozen=True)
class TableOne:
    """`figures` has a row per `basis`, `variable`, `level` and `group`, which is blank for all the rows together.

    `n` counts the known values. For a level, `count` has it and `mean` is its share. After imputation each figure is
    its mean over the imputations. `smd` is the largest absolute standardised difference between two groups, and
    `summary` says which of "count", "mean" and "median" suits the variable.
    """

    figures: pd.DataFrame
    by: str | None
    groups: list[str]
    imputations: int
    declared: bool
    repeated: bool
    weighted: bool
    conditional: list[str]


def can_group(values: pd.Series) -> bool:
    return is_usable(values) and 2 <= values.nunique() <= MOST_GROUPS


def run_table_one(table: Table, settings: Settings, runner: Runner | None = None) -> TableOne:
    """Describe the included rows by group, as recorded and after imputation.

    Parameters
    ----------
    table : Table
        The table, from `read_table` or `load_demo`.
    settings : Settings
        Its section `table_one` names the groups. The imputations are those of `run_inference`.
    runner : Runner, optional
        Where the work runs; in this process by default.

    Returns
    -------
    TableOne
        `figures`.
    """
    table, settings = prepare(table, settings)
    by = settings.table_one.by if settings.table_one.grouped else None
    _require_groups(table, by)
    cohort = Cohort.of(table, settings, also=[by] if by else [])
    filler = cohort.filler if cohort.declared else cohort.filler.with_parameters(ignorable=True)
    task = (filler, cohort.frame, cohort.model, settings.draws, settings.seed)
    [(tables, _)] = run_tasks(draw, [task], runner, "Drawing imputations")
    return describe_cohort(cohort, [cohort.included(each) for each in tables], settings)


def _require_groups(table: Described, by: str | None) -> None:
    require_settled(table, [by])
    if by is not None and not can_group(table.values[by]):
        raise InputError(
            f"Table 1 compares 2 to {MOST_GROUPS} groups, and '{by}' has {table.values[by].nunique():,} different "
            "values in the included rows."
        )


def describe_cohort(cohort: Cohort, completed: Sequence[pd.DataFrame], settings: Settings) -> TableOne:
    """`completed` has the included rows of each imputation."""
    choices, response, table, recorded = settings.table_one, cohort.response, cohort.table, cohort.recorded
    by = choices.by or (response.outcome if response is not None and response.kind != "linear" else None)
    by = by if choices.grouped and (choices.by or (by and table.values[by].nunique() > 1)) else None
    if choices.by and by:
        _require_groups(table, by)
        if by not in recorded:
            raise InputError(f"'{by}' is not among the variables, so Table 1 cannot be grouped by it.")
    names = [*cohort.variables, *([response.outcome] if response else [])]
    terms = {name: _as_term(table, cohort.frame[name]) for name in names if name != by}
    if response is not None and response.times is not None and response.time != by:
        times = {str(response.time): response.times}
        recorded, completed = recorded.assign(**times), [each.assign(**times) for each in completed]
        terms[str(response.time)] = Term(str(response.time), 0.0, ())
    labels = _group_labels(cohort, by, bool(choices.by))
    summaries = {name: _summary(table, term, recorded[name], choices.summary) for name, term in terms.items()}
    gaps = table.lost(terms)
    bases = {RECORDED: [recorded]} | ({IMPUTED: completed} if _differs(cohort, gaps, by) else {})
    records = []
    for basis, tables in bases.items():
        groups = [_groups(cohort, each, by, bool(choices.by)) for each in tables]
        for name, term in terms.items():
            each = [
                _figures(term, one[name], gaps[name][one.index].to_numpy(), own, len(labels))
                for one, own in zip(tables, groups, strict=True)
            ]
            figures = np.ma.masked_invalid(each).mean(axis=0).filled(np.nan)
            smd = _largest_difference(figures[1:], bool(term.levels))
            records += [
                (basis, name, None if level is None else as_text(level), group, summaries[name], *line, smd)
                for group, lines in zip([None, *labels], figures, strict=True)
                for level, line in zip(term.levels or [None], lines, strict=True)
            ]
    columns = ["basis", "variable", "level", "group", "summary", *_FIGURES, "smd"]
    repeated = bool(table.the(Role.PATIENT)) and len(np.unique(table.groups)) < len(table.groups)
    facts = (len(completed), cohort.declared, repeated, bool(table.the(Role.WEIGHT)))
    return TableOne(
        pd.DataFrame(records, columns=columns), by, labels, *facts, [n for n in terms if n in table.applies]
    )


def _differs(cohort: Cohort, gaps: pd.DataFrame, by: str | None) -> bool:
    """Whether imputation changes anything."""
    drawn = [name for name in gaps if name in cohort.frame]
    return bool(cohort.conditions or gaps[drawn].any(axis=None) or (by and cohort.table.lost([by]).any(axis=None)))


def _as_term(table: Described, values: pd.Series) -> Term:
    levels = levels_of(values)[: None if has_levels(values) else 0]
    if len(levels) > MOST_LEVELS:
        levels = sorted(levels, key=values.value_counts().get, reverse=True)
    return Term(str(values.name), 0.0, (), tuple(levels))


def _summary(table: Described, term: Term, values: pd.Series, choice: str) -> str:
    if term.levels or choice != "auto":
        return "count" if term.levels else choice
    return "median" if table.dictionary[term.column].kind == Kind.SCORE or abs(values.skew()) > _SKEWED else "mean"


def _is_merged(cohort: Cohort, by: str | None, asked: bool) -> bool:
    """Whether the groups are the model's two classes of an outcome that has more."""
    return by is not None and not asked and len(outcome_values(cohort.frame[by])) > 2


def _group_labels(cohort: Cohort, by: str | None, asked: bool) -> list[str]:
    if _is_merged(cohort, by, asked) and cohort.response:
        positive = str(cohort.response.positive)
        sign = next((sign for sign in _OPPOSITES if is_cut(positive) and positive.startswith(sign)), None)
        return [positive.replace(sign, _OPPOSITES[sign], 1) if sign else f"not {positive}", positive]
    return [] if by is None else [as_text(level) for level in levels_of(cohort.frame[by])]


def _groups(cohort: Cohort, frame: pd.DataFrame, by: str | None, asked: bool) -> np.ndarray:
    if by is None:
        return np.full(len(frame), np.nan)
    if _is_merged(cohort, by, asked) and cohort.response:
        return cohort.response.of(frame)
    return codes_of(Design({by: Term(by, 0.0, (), tuple(levels_of(cohort.frame[by])))}), frame)[:, 0]


def _figures(term: Term, values: pd.Series, gaps: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    """By group, with all the rows first; by level; and by figure."""
    codes = codes_of(Design({term.column: term}), values.to_frame())[:, 0]
    found = np.full((count + 1, len(term.levels) or 1, len(_FIGURES)), np.nan)
    for lines, rows in zip(found, [np.ones(len(codes), bool), *(groups == each for each in range(count))], strict=True):
        known = codes[rows & ~np.isnan(codes)]
        lines[:, :3] = rows.sum(), len(known), gaps[rows].sum()
        if term.levels:
            lines[:, 3] = np.bincount(known.astype(int), minlength=len(term.levels))
            lines[:, 4] = lines[:, 3] / (len(known) or np.nan)
        elif len(known):
            sd = known.std(ddof=1) if len(known) > 1 else np.nan
            lines[0, 4:] = known.mean(), sd, *np.quantile(known, [0.25, 0.5, 0.75])
    return found


def _largest_difference(groups: np.ndarray, categorical: bool) -> float:
    """For a category, the Mahalanobis distance between the shares (Yang and Dalton, 2012)."""
    means, sds, found = groups[..., _FIGURES.index("mean")], groups[..., _FIGURES.index("sd")], []
    spreads = [np.diag(p) - np.outer(p, p) for p in means] if categorical else sds[..., None] ** 2
    for first, second in combinations(range(len(groups)), 2):
        gap, spread = means[first] - means[second], (spreads[first] + spreads[second]) / 2
        if np.isfinite(gap).all() and np.isfinite(spread).all():
            scaled = np.linalg.pinv(spread, rtol=1e-10) @ gap
            overlap = np.allclose(spread @ scaled, gap, atol=1e-8 * np.abs(gap).max())
            found.append(np.sqrt(abs(gap @ scaled)) if overlap else np.inf)
    return max(found, default=np.nan)
