"""Regularised iterative PCA, as in the R package missMDA."""

from dataclasses import dataclass

import numpy as np

from mnarcore.lowrank.fixed_point import Step, iterate
from mnarcore.lowrank.scaling import Scaling
from mnarcore.lowrank.shrinkage import Shrinkage, spectrum

_FLAT = 1e-12


@dataclass(frozen=True)
class Components:
    scaling: Scaling
    shrinkage: Shrinkage
    noise_variance: float

    def complete(self, values: np.ndarray) -> np.ndarray:
        return self.scaling.invert(self.shrinkage.complete(self.scaling.apply(values)))

    def denoise(self, filled: np.ndarray) -> np.ndarray:
        return self.scaling.invert(self.shrinkage.apply(self.scaling.apply(filled)))


def largest_rank(shape: tuple[int, ...]) -> int:
    """The most components that leave something from which to estimate the noise."""
    return max(0, min(shape[0] - 2, shape[1] - 1))


def regularise(matrix: np.ndarray, rank: int) -> tuple[Shrinkage, float]:
    """Keep `rank` components, each shrunk by 1 − s/eₖ, and give the noise variance of a cell.

    With e the eigenvalues of matrixᵀ·matrix / n, s = min(eᵣ₊₁, n·p / min(p, n−1) · Σₖ₌ᵣ₊₁ eₖ / ((n−1−r)(p−r))).
    """
    n, p = matrix.shape
    singular, vectors = spectrum(matrix)
    variances = singular**2 / n
    noise = min(variances[rank], n * p / min(p, n - 1) * variances[rank:].sum() / ((n - 1 - rank) * (p - rank)))
    kept = variances[:rank][variances[:rank] > max(noise, _FLAT * variances[0])]
    return Shrinkage(vectors[:, : len(kept)], 1 - noise / kept), float(noise * min(p, n - 1) / p)


def fit_pca(
    values: np.ndarray,
    rank: int,
    *,
    center: bool,
    scale: bool,
    tol: float,
    max_iter: int,
    start: Components | None = None,
) -> tuple[Components, list[float], bool]:
    """Fill, re-centre, re-scale, shrink and repeat.

    Also gives the mean squared residual of the observed cells at each iteration, and whether the fill settled.
    """
    n, p = values.shape
    gaps = np.flatnonzero(np.isnan(values))
    columns = gaps % p
    filled = np.ascontiguousarray(start.complete(values) if start else np.nan_to_num(values))
    # The state is in standard deviations, so that `tol` has no unit.
    units = Scaling.of(values).unit[columns]
    share = np.full(n, 1 / n)

    def advance(state: np.ndarray) -> Step[Components]:
        filled.ravel()[gaps] = state * units
        mean = share @ filled
        matrix = filled - mean
        spread = np.sqrt(np.einsum("ij,ij->j", matrix, matrix) / n) if scale else np.ones(p)
        scaling = Scaling(mean if center else np.zeros(p), np.where(spread > _FLAT, spread, 1.0))
        matrix = (matrix if center else filled) / scaling.unit
        shrinkage, noise = regularise(matrix, rank)
        residual = (shrinkage.apply(matrix) - matrix).ravel()
        move = residual[gaps] * scaling.unit[columns] / units
        residual[gaps] = 0
        misfit = float(residual @ residual) / max(1, n * p - len(gaps))
        return Step(state + move, misfit, Components(scaling, shrinkage, noise))

    last, misfits, converged = iterate(
        advance, filled.ravel()[gaps] / units, descends=False, tol=tol, max_iter=max_iter
    )
    return last.model, misfits, converged
