"""Which variables a category is associated with, and so how far it may bear on the others. Equation (16)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import chdtrc, fdtrc, ndtri, xlogy
from scipy.stats import rankdata

from mnarcore.adaptive import constants
from mnarcore.adaptive.data import Variable
from mnarcore.adaptive.joint.layout import Layout


class Association(NamedTuple):
    """Of one category with each variable: the `p` value, and whether that is `clear` among so many.

    `plain` says that the category has few levels and is mostly recorded, so that it costs little to use. `excess` is
    the most variance that it explains in a measurement beyond chance, over what it leaves.
    """

    p: np.ndarray
    clear: np.ndarray
    plain: bool
    excess: float


def normal_scores(values: np.ndarray) -> np.ndarray:
    """Each column's ranks as normal quantiles, with NaN where it has none."""
    return ndtri(rankdata(values, axis=0, nan_policy="omit") / ((~np.isnan(values)).sum(axis=0) + 1))


def find_associations(values: np.ndarray, variables: Sequence[Variable]) -> dict[int, Association]:
    """Test each variable that has steps against every other variable, on the rows that have both."""
    stepped = [j for j, variable in enumerate(variables) if len(variable.steps)]
    if not stepped:
        return {}
    discrete = [j for j in stepped if variables[j].discrete]
    measured = [j for j in range(len(variables)) if j not in discrete]
    scores, seen = normal_scores(values[:, measured]) if measured else values[:, :0], ~np.isnan(values)
    codes = {j: variables[j].codes(values[:, j]) for j in discrete}
    p, excess = np.ones((len(variables),) * 2), {}
    for place, j in enumerate(discrete):
        p[j, measured], excess[j] = _analysis_of_variance(codes[j][seen[:, j]], scores[seen[:, j]])
        for k in discrete[:place]:
            both = seen[:, j] & seen[:, k]
            p[j, k] = p[k, j] = _independence(codes[j][both], codes[k][both])
    for j in sorted(set(stepped) - set(discrete)):
        p[j, discrete], excess[j] = p[discrete, j], 0.0
        p[j, measured] = _correlation_test(scores[:, measured.index(j)], scores)
    clear = p < constants.ASSOCIATION_LEVEL / len(variables)
    return {j: Association(p[j], clear[j], _is_plain(variables[j], seen[:, j].mean()), excess[j]) for j in stepped}


def lay_out(values: np.ndarray, variables: Sequence[Variable], associations: dict[int, Association]) -> Layout:
    """The joint normal, with the categories that are plain, or are associated with a variable that is."""
    associations = {j: found for j, found in associations.items() if variables[j].discrete}
    anchors = [j for j in range(len(variables)) if j not in associations or associations[j].plain]
    joined = [j for j, found in associations.items() if found.plain or found.clear[anchors].any()]
    if not anchors:
        joined = [min(associations, key=lambda j: len(variables[j].steps))]
    contrasts = {j: _contrasts(variables[j], level_counts(variables[j], values[:, j])) for j in associations}
    unsupported = sum(not associations[j].clear[anchors].any() for j in joined)
    allowance = constants.LEVEL_EFFECT_SD**2 / max(1, unsupported / constants.UNSUPPORTED_CATEGORIES)
    prior_rows = {}
    for j in joined:
        shares = level_counts(variables[j], values[:, j]) / (~np.isnan(values[:, j])).sum()
        # Two levels differ by twice the variance between levels.
        found = 2 * associations[j].excess / (1 - shares @ shares)
        prior_rows[j] = 1 / (allowance / contrasts[j].shape[1] + found)
    return Layout(variables, contrasts, prior_rows)


def level_counts(variable: Variable, values: np.ndarray) -> np.ndarray:
    return np.bincount(variable.codes(values[~np.isnan(values)]), minlength=len(variable.steps))


def ordered_basis(counts: np.ndarray) -> np.ndarray:
    """Smooth functions of a score's steps, each as large as its prior: a trend, and a random walk about it."""
    u = ndtri((np.cumsum(counts + 0.5) - (counts + 0.5) / 2) / (counts + 0.5).sum())
    centring = np.eye(len(u)) - 1 / len(u)
    kernel = centring @ (np.outer(u, u) - constants.STEP_WALK_SD**2 * np.abs(u - u[:, None]) / 2) @ centring
    variances, vectors = np.linalg.eigh(kernel)
    return (vectors * np.sqrt(np.maximum(variances, 0)))[:, ::-1][:, : min(len(u), constants.SHORT_SCORE) - 1]


def _contrasts(variable: Variable, counts: np.ndarray) -> np.ndarray:
    """Indicators of all but the commonest level; for a long score, smooth functions of its steps."""
    if variable.kind == "score" and len(counts) > constants.SHORT_SCORE:
        return ordered_basis(counts)
    return np.delete(np.eye(len(counts)), counts.argmax(), axis=1)


def _is_plain(variable: Variable, recorded: float) -> bool:
    levels = min(len(variable.steps), constants.SHORT_SCORE) if variable.kind != "category" else len(variable.steps)
    cheap = levels <= constants.PLAIN_LEVELS and (levels - 1) * (1 - recorded) <= constants.PLAIN_UNKNOWN_TERMS
    return cheap and recorded >= constants.PLAIN_RECORDED


def _analysis_of_variance(codes: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, float]:
    """The p value of each column of `scores`, and the largest excess of explained over residual variance."""
    seen, scores = ~np.isnan(scores), np.nan_to_num(scores)
    members = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
    counts, sums = members @ seen.astype(float), members @ scores
    rows, freedom = np.maximum(counts.sum(axis=0), 1), np.maximum((counts > 0).sum(axis=0) - 1, 1)
    fitted = (sums**2 / np.maximum(counts, 1)).sum(axis=0)
    between, left = np.maximum(fitted - sums.sum(axis=0) ** 2 / rows, 0), np.maximum(rows - freedom - 1, 1)
    # Normal scores have a variance near 1; the floor keeps a few equal values from passing for a perfect fit.
    ratio = between / freedom / (((scores**2).sum(axis=0) - fitted + 1) / left)
    excess = (freedom * (ratio - 1) - constants.EXCESS_STANDARD_ERRORS * np.sqrt(2 * freedom)) / rows
    return fdtrc(freedom, left, ratio), float(excess.max(initial=0))


def _correlation_test(own: np.ndarray, scores: np.ndarray) -> np.ndarray:
    products = own[:, None] * scores
    return chdtrc(1, np.nansum(products, axis=0) ** 2 / np.maximum((~np.isnan(products)).sum(axis=0), 1))


def _independence(first: np.ndarray, second: np.ndarray) -> float:
    """By the lesser of Pearson's and the likelihood ratio statistic: in a sparse table either can be far too large."""
    if not len(first):
        return 1.0
    width = second.max() + 1
    table = np.bincount(first * width + second, minlength=(first.max() + 1) * width).reshape(-1, width)
    table = table[table.any(axis=1)][:, table.any(axis=0)]
    if min(table.shape) < 2:
        return 1.0
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / len(first)
    statistic = min(((table - expected) ** 2 / expected).sum(), 2 * xlogy(table, table / expected).sum())
    return float(chdtrc((table.shape[0] - 1) * (table.shape[1] - 1), max(statistic, 0)))
