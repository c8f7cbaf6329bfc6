"""One synthetic table of a scenario, with the truth behind it."""

from typing import NamedTuple

import numpy as np

from mnarcore.errors import InputError
from mnarcore.missingness.amputation import MIN_LEFT, link_noise, oriented
from mnarcore.studies.simulation.settings import Scenario

_ATTEMPTS = 20


class Synthetic(NamedTuple):
    theta: np.ndarray
    complete: np.ndarray
    hidden: np.ndarray

    @property
    def observed(self) -> np.ndarray:
        return np.where(self.hidden, np.nan, self.complete)

    def total_error(self, estimate: np.ndarray) -> float:
        """‖Θ̂ − Θ‖² / ‖Θ‖²."""
        return _relative_error(estimate, self.theta)

    def prediction_error(self, estimate: np.ndarray) -> float:
        """‖Ŷ − Y‖² / ‖Y‖² over the hidden cells: 1 for a guess of zero, the true mean."""
        return _relative_error(estimate[self.hidden], self.complete[self.hidden])


def draw(scenario: Scenario, rng: np.random.Generator) -> Synthetic:
    """A table with at least one gap, and a few values left in every column."""
    for _ in range(_ATTEMPTS):
        theta = _low_rank(scenario, rng)
        complete = theta + rng.normal(scale=np.sqrt(scenario.noise), size=theta.shape)
        hidden = np.zeros(theta.shape, dtype=bool)
        for column in range(scenario.incomplete):
            source = _least_correlated(theta, column, scenario.incomplete) if scenario.mechanism == "mar" else column
            slope, centre = scenario.curve(column)
            score = slope * (oriented(complete[:, source], scenario.mechanism) - centre)
            hidden[:, column] = link_noise(scenario.link, scenario.rows, rng) < score
        if hidden.any() and (~hidden).sum(axis=0).min() >= MIN_LEFT:
            return Synthetic(theta, complete, hidden)
    outcome = "nearly every value of a column" if hidden.any() else "no value"
    raise InputError(f"This mechanism hides {outcome}: bring its centre nearer to zero.")


def _low_rank(scenario: Scenario, rng: np.random.Generator) -> np.ndarray:
    """One normal factor with loadings from 1 to 1.3, or the leading components of a standard normal matrix."""
    if scenario.rank == 1:
        return np.outer(rng.normal(size=scenario.rows), np.linspace(1, 1.3, scenario.columns))
    left, values, right = np.linalg.svd(rng.normal(size=(scenario.rows, scenario.columns)), full_matrices=False)
    return (left * values)[:, : scenario.rank] @ right[: scenario.rank]


def _least_correlated(theta: np.ndarray, column: int, first_complete: int) -> int:
    complete = theta[:, first_complete:]
    closeness = np.abs(theta[:, column] @ complete) / np.linalg.norm(complete, axis=0)
    # At rank 1 all are equally close: rounding makes that a tie, which the first column wins.
    return first_complete + int(np.argmin(closeness.round(8)))


def _relative_error(estimate: np.ndarray, truth: np.ndarray) -> float:
    return float(np.sum((estimate - truth) ** 2) / np.sum(truth**2))
