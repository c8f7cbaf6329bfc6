"""The log-likelihoods of logistic and Cox regression, and Newton's method for their maximum."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

_MAX_ITERATIONS, _MAX_HALVINGS = 60, 30
# In the linear predictor: a step this small is convergence, and one that large with nothing to gain is separation.
_SETTLED, _DRIFTING, _NO_GAIN = 1e-5, 1e-2, 1e-7


class Logistic:
    def __init__(self, event: np.ndarray) -> None:
        self.event = event

    def value(self, predictor: np.ndarray) -> float:
        return float(self.event @ predictor - np.logaddexp(0, predictor).sum())

    def derivatives(self, x: np.ndarray, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The score and the information."""
        risk = expit(predictor)
        weighted = x * np.sqrt(risk * (1 - risk))[:, None]
        return (self.event - risk) @ x, weighted.T @ weighted

    def scores(self, x: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        """Each row's part of the score."""
        return x * (self.event - expit(predictor))[:, None]


class Cox:
    """The partial likelihood with Efron's ties (Therneau and Grambsch, 2000, sections 3.3 and 4.5).

    The j-th of d tied events sees a risk set from which j / d of each of those d rows has gone. Arrays "by event" are
    in the order of `events`, the positions of the rows that have one, earliest first.
    """

    def __init__(self, event: np.ndarray, time: np.ndarray) -> None:
        self._latest_first = np.argsort(-time, kind="stable")
        self.events = self._latest_first[event[self._latest_first] == 1][::-1]
        times = time[self.events]
        _, self._first, self._tie, self._tied = np.unique(
            times, return_index=True, return_inverse=True, return_counts=True
        )
        self._gone = (np.arange(len(times)) - self._first[self._tie]) / self._tied[self._tie]
        self.at_risk = np.searchsorted(-time[self._latest_first], -times, side="right")
        self._passed = np.searchsorted(times, time, side="right")

    def _over_ties(self, by_event: np.ndarray) -> np.ndarray:
        return np.add.reduceat(by_event, self._first)[self._tie]

    def _over_risk_sets(self, by_row: np.ndarray) -> np.ndarray:
        everyone = by_row[self._latest_first].cumsum(axis=0)[self.at_risk - 1]
        return everyone - self._gone[:, None] * self._over_ties(by_row[self.events])

    def _while_at_risk(self, by_event: np.ndarray) -> np.ndarray:
        """For each row, the sum over the events for which it was at risk."""
        total = np.vstack([np.zeros(by_event.shape[1]), by_event.cumsum(axis=0)])[self._passed]
        total[self.events] -= self._over_ties(self._gone[:, None] * by_event)
        return total

    def _moments(self, x: np.ndarray, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each row's relative risk; and by event, the risk set's total and its weighted mean of x."""
        risk = np.exp(predictor - predictor.max())[:, None]
        total = self._over_risk_sets(risk)
        return risk, total, self._over_risk_sets(risk * x) / total

    def value(self, predictor: np.ndarray) -> float:
        centred = predictor - predictor.max()
        return float(centred[self.events].sum() - np.log(self._over_risk_sets(np.exp(centred)[:, None])).sum())

    def derivatives(
        self, x: np.ndarray, predictor: np.ndarray, weights: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The score and the information, optionally with a weight by event."""
        risk, total, mean = self._moments(x, predictor)
        weights = np.ones(len(mean)) if weights is None else weights
        expected = risk * self._while_at_risk(weights[:, None] / total)
        return weights @ (x[self.events] - mean), (x * expected).T @ x - (mean.T * weights) @ mean

    def scores(self, x: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        """Each row's score residual."""
        risk, total, mean = self._moments(x, predictor)
        scores = risk * (self._while_at_risk(mean / total) - x * self._while_at_risk(1 / total))
        scores[self.events] += x[self.events] - self._over_ties(mean) / self._tied[self._tie, None]
        return scores

    def baseline(self, predictor: np.ndarray) -> np.ndarray:
        """The cumulative hazard, for a predictor of zero, at each row's own time."""
        steps = 1 / self._over_risk_sets(np.exp(predictor)[:, None])
        return np.append(0, steps.cumsum())[self._passed]

    def failed_before(self) -> np.ndarray:
        """By event, one minus Kaplan and Meier's estimate just before it."""
        survival = np.cumprod(1 - self._tied / self.at_risk[self._first])
        return 1 - np.append(1, survival)[self._tie]


class Maximum(NamedTuple):
    coefficients: np.ndarray
    information: np.ndarray


def maximise(
    likelihood: Logistic | Cox, x: np.ndarray, start: np.ndarray | None = None, ridge: float = 0.0
) -> Maximum | None:
    """The maximum, under a normal prior of precision `ridge`; or None if some coefficient runs to infinity."""
    beta = np.zeros(x.shape[1]) if start is None else start

    def objective(at: np.ndarray) -> float:
        return likelihood.value(x @ at) - ridge * (at @ at) / 2

    with np.errstate(all="ignore"):
        best = objective(beta)
        for _ in range(_MAX_ITERATIONS):
            score, information = likelihood.derivatives(x, x @ beta)
            score, information = score - ridge * beta, information + ridge * np.eye(len(beta))
            try:
                step = np.linalg.solve(information, score)
            except np.linalg.LinAlgError:
                return None
            movement = np.abs(x @ step).max(initial=0)
            if movement < _SETTLED:
                return Maximum(beta + step, information)
            if not ridge and movement > _DRIFTING and not score @ step > _NO_GAIN:
                return None
            for _ in range(_MAX_HALVINGS):
                if np.isfinite(tried := objective(beta + step)) and tried >= best - _NO_GAIN:
                    break
                step /= 2
            beta, best = beta + step, tried
    return None
