"""Beside a Cox model: the check of proportional hazards, and Kaplan–Meier curves."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mnarcore.statistics.pooling import joint_test, rubin
from mnarcore.statistics.regression.design import Design
from mnarcore.statistics.regression.fitting import Sample, independent_columns, time_trends
from mnarcore.statistics.survival import kaplan_meier
from mnarcore.studies.estimation.cohort import Cohort
from mnarcore.studies.estimation.pooled import Pooled

_CHECKED_IMPUTATIONS = 20
_MOST_TIMES = 200


def check_hazards(design: Design, samples: Sequence[Sample], pooled: Pooled) -> dict[tuple[str, ...], float]:
    """For each term, the score test of a trend with time. Its one-step estimates are pooled as any others are."""
    if pooled.firth or not pooled.fits:
        return {}
    owners, trends = design.owners(), []
    for sample, fit in zip(samples[:_CHECKED_IMPUTATIONS], pooled.fits, strict=False):
        sample = sample.complete()
        x = design.matrix(sample.x)
        trends.append((*time_trends(sample._replace(x=x), fit), independent_columns(x)))
    usable, found = np.all([kept for _, _, kept in trends], axis=0), {}
    for owner in dict.fromkeys(owners):
        own = np.flatnonzero(usable & [each == owner for each in owners])
        try:
            covariances = np.array([np.linalg.inv(variance[np.ix_(own, own)]) for _, variance, _ in trends])
        except np.linalg.LinAlgError:
            continue
        if len(own):
            steps = np.einsum("mij,mj->mi", covariances, np.array([score[own] for score, _, _ in trends]))
            found[owner] = joint_test(steps, covariances, np.inf)[2]
    return found


def survival_curves(cohort: Cohort, tables: Sequence[pd.DataFrame], column: str, ticks: np.ndarray) -> pd.DataFrame:
    """Pooled over the included rows of completed tables, by the `group` of one term, at `ticks` among other times.

    A group is the code of a level; a measurement has 0 up to its reference value and 1 above. Pooling is on the
    complementary log-log scale (Marshall and others, 2009), and intervals treat rows as independent.
    """
    assert cohort.model is not None
    design, curves = cohort.model.design, []
    term, place = design.terms[column], list(design.terms).index(column)
    samples = [cohort.model.sample(table).complete() for table in tables]
    groups = [each.x[:, place] if term.levels else 1.0 * (each.x[:, place] > term.reference) for each in samples]
    known = np.unique(np.asarray(samples[0].time))
    times = np.unique(
        [0, *ticks, *(known if len(known) <= _MOST_TIMES else np.quantile(known, np.linspace(0, 1, _MOST_TIMES)))]
    )
    for group in np.unique(groups[0]):
        members = [each.rows(own == group) for each, own in zip(samples, groups, strict=True) if (own == group).any()]
        fits = [kaplan_meier(np.asarray(each.time), each.y, times) for each in members]
        survival, variance, at_risk = np.stack(fits * (2 if len(fits) == 1 else 1), axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            pooled = rubin(np.log(-np.log(survival)), variance / (survival * np.log(survival)) ** 2, np.inf)
            centre, upper, lower = np.exp(-np.exp(pooled[["estimate", "lower", "upper"]].to_numpy().T))
        centre = np.minimum.accumulate(np.where(np.isfinite(pooled.se), centre, survival.mean(axis=0)))
        curve = {"survival": centre, "lower": lower, "upper": upper, "at_risk": at_risk.mean(axis=0)}
        curves.append(pd.DataFrame({"group": group, "time": times} | curve))
    return pd.concat(curves, ignore_index=True)
