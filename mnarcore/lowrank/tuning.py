"""Choosing λ, the rank and the noise variance by how well they predict observed cells that were held out."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from mnarcore import progress
from mnarcore.lowrank.losses import Loss, SquaredLoss
from mnarcore.lowrank.pca import Components, fit_pca, largest_rank
from mnarcore.lowrank.proximal import minimise
from mnarcore.lowrank.scaling import Scaling
from mnarcore.lowrank.shrinkage import Shrinkage, spectrum

Model = TypeVar("Model")

_PARTS = 10
_MOST_FOLDS = 5
_ENOUGH_CELLS = 2000
_MOST_ROWS = 20_000
_PENALTY_RATIO = 0.7
_PENALTY_STEPS = 20
_LEAST_GAIN = 0.002
# How many candidates in a row may fail to gain. The error is smooth in λ, but one outlier can make it jump at a rank.
_PENALTY_PATIENCE = 2
_RANK_PATIENCE = 4
# As a share of the mean square: a table of exactly low rank would otherwise get no noise and no penalty.
_LEAST_NOISE = 1e-4
# Ranking the candidates needs far less precision than the final fit.
_ROUGH_TOL = 1e-2
_ROUGH_ITERATIONS = 200
_RANK_TOL = 3e-3
_MASK_TOL = 3e-4
_MASK_ITERATIONS = 80
_MOST_DRIFT = 3.0


@dataclass(frozen=True)
class Choice(Generic[Model]):
    """A value, its mean squared error on the held-out cells, and one fold's model, from which to start the fit."""

    value: float
    error: float
    model: Model


class Folds:
    """Copies of a matrix, each without a different tenth of the observed cells of its first `width` columns.

    A small matrix gets several folds, a large one a single fold, and a very large one is sampled.
    """

    def __init__(self, values: np.ndarray, width: int, rng: np.random.Generator) -> None:
        # Rows are first sorted by a random mix of their values, so that their order in the table does not matter.
        keys = np.where(np.isnan(values), np.pi, values) @ rng.random(values.shape[1])
        rows = rng.permutation(np.argsort(keys))[:_MOST_ROWS]
        sample = np.ascontiguousarray(values[rows])
        seen = np.flatnonzero(~np.isnan(sample) & (np.arange(sample.shape[1]) < width))
        self._sample = sample
        count = min(_MOST_FOLDS, math.ceil(_ENOUGH_CELLS * _PARTS / max(1, len(seen))))
        self.width, self.share = width, len(rows) / len(values)
        self._cells = np.array_split(rng.permutation(seen), _PARTS)[:count]
        self._truth = sample.ravel()[np.concatenate(self._cells)]
        self.training = [sample.copy() for _ in self._cells]
        for training, cells in zip(self.training, self._cells, strict=True):
            training.ravel()[cells] = np.nan

    def error(self, estimates: list[np.ndarray]) -> float:
        guesses = np.concatenate([each.ravel()[cells] for each, cells in zip(estimates, self._cells, strict=True)])
        return float(((guesses - self._truth) ** 2).sum() / max(1, len(guesses)))

    def drift(self, estimates: list[np.ndarray]) -> float:
        """The furthest that the mean of a column's real gaps lies from its observed mean, in standard deviations."""
        gaps = np.isnan(self._sample)
        standard = Scaling.of(self._sample).apply(np.mean(estimates, axis=0))
        return float(np.abs((standard * gaps).sum(axis=0) / np.maximum(1, gaps.sum(axis=0))).max())


def tune_penalty(folds: Folds, make_loss: Callable[[np.ndarray], Loss] = SquaredLoss) -> Choice[Shrinkage]:
    """Walk down from the λ at which Θ vanishes, each fit starting from the one before."""
    losses = [make_loss(training) for training in folds.training]

    def path() -> Iterator[Choice[Shrinkage]]:
        thetas = [np.zeros(loss.shape) for loss in losses]
        largest = float(spectrum(losses[0].descend(thetas[0]))[0][0]) or 1.0
        for step in range(_PENALTY_STEPS):
            progress.report(step / _PENALTY_STEPS, "Choosing the penalty")
            penalty = largest * _PENALTY_RATIO**step
            with progress.listening(None):
                fits = [
                    minimise(loss, penalty, accelerate=True, tol=_ROUGH_TOL, max_iter=_ROUGH_ITERATIONS, start=theta)
                    for loss, theta in zip(losses, thetas, strict=True)
                ]
            thetas = [fit.theta for fit in fits]
            # Singular values grow as the root of the number of rows.
            yield Choice(penalty / math.sqrt(folds.share), folds.error(thetas), fits[0].shrinkage)

    return _best(path(), _PENALTY_PATIENCE)


def tune_rank(folds: Folds, *, center: bool, scale: bool) -> Choice[Components]:
    """Walk up from rank 0, each fit starting from the one before.

    With a mask joined on, a high rank lets all of a column's gaps drift off together, which held-out cells cannot
    show, since their indicator says "observed". So the walk then ends at the first rank that is slow to settle, or
    that puts a column's gaps more than three standard deviations from its observed values.
    """
    n, p = folds.training[0].shape
    masked, most = p > folds.width, largest_rank((n, folds.width))
    tol, most_steps = (_MASK_TOL, _MASK_ITERATIONS) if masked else (_RANK_TOL, _ROUGH_ITERATIONS)

    def path() -> Iterator[Choice[Components]]:
        rank = 0
        starts: Sequence[Components | None] = [None] * len(folds.training)
        while rank <= most:
            progress.report(rank / (most + 1), "Choosing the rank")
            with progress.listening(None):
                fits = [
                    fit_pca(training, rank, center=center, scale=scale, tol=tol, max_iter=most_steps, start=start)
                    for training, start in zip(folds.training, starts, strict=True)
                ]
            starts = models = [model for model, _, _ in fits]
            fills = [model.complete(training) for model, training in zip(models, folds.training, strict=True)]
            if masked and rank and (not all(settled for _, _, settled in fits) or folds.drift(fills) > _MOST_DRIFT):
                return
            yield Choice(rank, folds.error(fills), models[0])
            rank += max(1, rank // 4)

    return _best(path(), _RANK_PATIENCE)


def estimate_noise(values: np.ndarray, folds: Folds, *, center: bool) -> float:
    """The paper's σ²: the squared residual at the cross-validated rank r, over its (n − r)(p − r) degrees of freedom.

    Filled cells leave no residual, so only the observed share of those degrees counts.
    """
    choice = tune_rank(folds, center=center, scale=False)
    (n, p), rank = values.shape, int(choice.value)
    filled = choice.model.complete(values)
    squares = spectrum(filled - filled.mean(axis=0) if center else filled)[0] ** 2
    freedom = (n - rank) * (p - rank) * (1 - np.isnan(values).mean())
    return float(max(squares[rank:].sum() / freedom, _LEAST_NOISE * squares.sum() / (n * p)))


def _best(path: Iterator[Choice[Model]], patience: int) -> Choice[Model]:
    """The last candidate that gained on those before it. They come simplest first, so the simpler wins a near tie."""
    best, idle = next(path), 0
    for candidate in path:
        if candidate.error < (1 - _LEAST_GAIN) * best.error:
            best, idle = candidate, 0
        elif (idle := idle + 1) == patience:
            break
    return best
