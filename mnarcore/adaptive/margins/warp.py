"""The increasing map that carries a column onto the scale where rows are jointly normal. Equation (1)."""

from typing import NamedTuple

import numpy as np

from mnarcore.adaptive.margins.grid import Places
from mnarcore.adaptive.margins.laplace import ColumnFit
from mnarcore.adaptive.margins.likelihood import hazard
from mnarcore.adaptive.margins.summary import Forecast


class Warp(NamedTuple):
    """The height at the start of each cell of the grid, and the rise across it, which is zero at either end."""

    starts: np.ndarray
    rises: np.ndarray
    edges: np.ndarray

    def __call__(self, places: Places) -> np.ndarray:
        return self.starts[places.cell] + self.rises[places.cell] * places.fraction

    def scores(self, z: np.ndarray) -> np.ndarray:
        """The inverse, as far as the ends of the grid."""
        return np.interp(z, np.append(self.starts[1:-1], self.starts[-2] + self.rises[-2]), self.edges)


def warp_of(fit: ColumnFit, forecast: Forecast) -> Warp:
    """A floor or ceiling stands at the mean of the tail that it hides, given the predictions for all rows."""
    heights = fit.model.heights(fit.x)
    centres = fit.centre(forecast)
    centre, sd = centres.mean(), np.sqrt(centres.var() + forecast.variance.mean())
    side = np.array([-1, 1])
    t = side * (centre - heights[[0, -1]]) / sd
    low, high = centre + side * sd * hazard(t)
    starts, rises = np.concatenate([[low], heights[:-1], [high]]), np.concatenate([[0], np.diff(heights), [0]])
    return Warp(starts, rises, fit.model.grid.edges)
