"""Drawing the categories of a row together with its other gaps, by Gibbs sampling. Equation (17)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from mnarcore.adaptive import constants
from mnarcore.adaptive.categories.regression import Regression
from mnarcore.adaptive.copula import Copula
from mnarcore.adaptive.data import Data
from mnarcore.adaptive.noise import Noise


class Chain(NamedTuple):
    """Draws × rows: `values` with every category filled, and `z`, the standardised joint normal with no gap."""

    values: np.ndarray
    z: np.ndarray


def start_chain(copula: Copula, counts: Mapping[int, np.ndarray], data: Data, given: np.ndarray, noise: Noise) -> Chain:
    """A first guess from the joint normal alone. `given` stacks the rows' values: once, or once for each draw."""
    layout, rows = copula.layout, copula.condition(data.stacked(given))
    z = copula.standardised(rows.draw(noise.for_cells("start", len(data), len(layout.owners))))
    values = np.broadcast_to(given, (noise.draws, *given.shape[1:])).copy()
    for j, levels in counts.items():
        if len(gaps := np.flatnonzero(np.isnan(given[0, :, j]))):
            chances = levels / levels.sum()
            terms = rows.filled.reshape(*given.shape[:2], -1)[:, gaps, layout.spans[j]]
            if (
                j in layout.contrasts
                and terms.shape[-1] == len(levels) - 1
                and np.isin(layout.contrasts[j], (0, 1)).all()
            ):
                commonest = (1 - terms.sum(axis=-1, keepdims=True)) * ~layout.contrasts[j].any(axis=1)
                chances = np.maximum(terms @ layout.contrasts[j].T + commonest, constants.LEAST_START * chances)
            values[:, gaps, j] = layout.variables[j].steps[_pick(chances, noise.for_cells(f"start {j}", len(gaps)))]
    return Chain(values, z)


def redraw_categories(
    copula: Copula,
    regressions: Mapping[int, Regression],
    data: Data,
    chain: Chain,
    noise: Noise,
    sweep: int,
    vary: bool,
) -> tuple[Chain, dict[int, np.ndarray]]:
    """Each category's gaps in turn, under drawn parameters if they `vary`; and those gaps' mean chances."""
    values, z, means = chain.values.copy(), chain.z.copy(), {}
    for j, regression in regressions.items():
        if len(gaps := np.flatnonzero(np.isnan(data.values[:, j]))):
            terms = regression.formula.terms(copula.layout, values[:, gaps], z[:, gaps])
            chances = regression.chances(terms, data.rows(gaps), noise if vary else None)
            picked = _pick(chances, noise.for_cells(f"level {sweep} {j}", len(gaps)))
            values[:, gaps, j], means[j] = copula.layout.variables[j].steps[picked], chances.mean(axis=0)
            if j in copula.measured:
                z[:, gaps, copula.place(j)] = copula.standard_scores(j, copula.layout.variables[j].steps)[picked]
    return Chain(values, z), means


def redraw_measurements(copula: Copula, data: Data, chain: Chain, noise: Noise, sweep: int) -> Chain:
    """The measurements' gaps given the categories, in the rows where both have some."""
    joined = np.unique(copula.layout.owners)
    unknown, left = np.isnan(data.values[:, joined]), np.isnan(chain.values[0][:, joined])
    rows = np.flatnonzero((unknown & ~left).any(axis=1) & left.any(axis=1))
    if not len(rows):
        return chain
    conditioned, z = copula.condition(data.rows(rows).stacked(chain.values[:, rows])), chain.z.copy()
    z[:, rows] = copula.standardised(conditioned.draw(noise.for_cells(f"sweep {sweep}", len(rows), z.shape[-1])))
    return Chain(chain.values, z)


def draw_categories(
    copula: Copula, regressions: Mapping[int, Regression], data: Data, given: np.ndarray, noise: Noise, vary: bool
) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """A stack of the rows with their categories drawn, and the chances of each gap's levels."""
    chain = start_chain(copula, {j: each.formula.counts for j, each in regressions.items()}, data, given, noise)
    for sweep in range(constants.GIBBS_SWEEPS):
        if sweep:
            chain = redraw_measurements(copula, data, chain, noise, sweep)
        chain, chances = redraw_categories(copula, regressions, data, chain, noise, sweep, vary)
    return chain.values, chances


def _pick(chances: np.ndarray, normal: np.ndarray) -> np.ndarray:
    reached = np.cumsum(chances, axis=-1)
    return (reached[..., :-1] < ndtr(normal)[..., None] * reached[..., -1:]).sum(axis=-1)
