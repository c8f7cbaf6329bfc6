"""One category or score given the rest of its row: its predictors, and the chances of its levels. Equation (17)."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import helmert
from scipy.special import softmax

from mnarcore.adaptive import constants
from mnarcore.adaptive.categories.association import Association, level_counts, ordered_basis
from mnarcore.adaptive.categories.masking import Masking
from mnarcore.adaptive.categories.multinomial import Multinomial, logits
from mnarcore.adaptive.data import Data
from mnarcore.adaptive.joint.layout import Layout
from mnarcore.adaptive.noise import Noise


class Formula(NamedTuple):
    """What variable `column` is regressed on: each of `predictors`, with the scale of its coefficients' prior."""

    column: int
    predictors: list[int]
    scales: np.ndarray
    basis: np.ndarray
    counts: np.ndarray

    def widths(self, layout: Layout) -> list[int]:
        return [_width(layout, k) for k in self.predictors]

    def terms(self, layout: Layout, values: np.ndarray, z: np.ndarray) -> np.ndarray:
        """From rows whose categories are all in `values`, and whose measurements are all in `z`, standardised."""
        parts = [
            layout.terms(k, values[..., k]) if k in layout.contrasts else z[..., layout.spans[k]]
            for k in self.predictors
        ]
        return np.concatenate([z[..., :0], *parts], axis=-1)


class Regression(NamedTuple):
    formula: Formula
    fit: Multinomial
    masking: Masking | None

    def chances(self, terms: np.ndarray, rows: Data, noise: Noise | None) -> np.ndarray:
        """Draws × rows × levels, from a stack of terms: each draw under its own parameters, if there is `noise`."""
        fit, j = self.fit, self.formula.column
        centre = np.where(rows.centre < len(fit.effects) - 1, rows.centre, -1)
        x, effects = fit.x, fit.effects[centre]
        if noise:
            x = x + noise.for_parameters(f"coefficients {j}", len(x)) @ fit.root
            if fit.effect_variances.any():
                normal = noise.for_groups(f"centres {j}", rows.centre + 1, effects.shape[1])
                effects = effects + np.sqrt(fit.effect_variances[centre]) * normal
        scores = logits(x, terms, self.formula.basis, effects)
        counts = self.formula.counts
        # A normal error in the logit of a rare level would raise its mean chance. A step with no value has none.
        scores = scores - np.where(counts > 0, bool(noise) / (2 * np.maximum(counts, 1)), np.inf)
        if self.masking:
            slope = self.masking.draw(noise.for_parameters(f"slope {j}", 1, 1)) if noise else self.masking.slope
            scores = scores + slope * rows.absent[:, j, None] * self.masking.ramp
        return softmax(scores, axis=-1)


def choose_formula(j: int, values: np.ndarray, layout: Layout, associations: dict[int, Association]) -> Formula:
    """The variables that are clearly associated with j, and then the plain ones, as many as can be afforded."""
    variable, found = layout.variables[j], associations[j]
    counts = level_counts(variable, values[:, j])
    # Scaled so that a slope's prior is that of the log odds ratio between two levels.
    basis = ordered_basis(counts) if variable.kind != "category" else helmert(len(counts)).T / np.sqrt(2)
    predictors, scales, size = [], [], 0
    for k in np.argsort(found.p.round(12), kind="stable").tolist():
        plain = k not in layout.contrasts or associations[k].plain
        budget = constants.CLEAR_COEFFICIENTS if found.clear[k] else constants.OTHER_COEFFICIENTS * plain
        if k not in (j, *variable.defined_by) and size + _width(layout, k) * basis.shape[1] <= budget:
            size += _width(layout, k) * basis.shape[1]
            predictors.append(k)
            scale = constants.CLEAR_SLOPE_SCALE if found.clear[k] else constants.OTHER_SLOPE_SCALE
            scales.append(scale * (constants.INDICATOR_SPAN if k in layout.contrasts else 1))
    return Formula(j, predictors, np.array(scales), basis, counts)


def _width(layout: Layout, k: int) -> int:
    return layout.contrasts[k].shape[1] if k in layout.contrasts else 1
