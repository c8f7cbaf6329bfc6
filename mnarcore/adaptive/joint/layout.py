"""Where each variable stands in the joint normal: one column for a measurement, contrasts for a category."""

from collections.abc import Mapping, Sequence

import numpy as np

from mnarcore.adaptive.data import Variable


class Layout:
    """`contrasts` has, for each category or score, a row of terms for each step.

    Only those with `prior_rows`, the weight of the prior on their terms' coefficients, are in the joint normal.
    `owners` gives the variable of each of its columns, and `spans` the columns of each variable.
    """

    def __init__(
        self, variables: Sequence[Variable], contrasts: Mapping[int, np.ndarray], prior_rows: Mapping[int, float]
    ) -> None:
        self.variables, self.contrasts = variables, contrasts
        widths = [contrasts[j].shape[1] * (j in prior_rows) if j in contrasts else 1 for j in range(len(variables))]
        self.owners = np.repeat(np.arange(len(variables)), widths)
        self.spans = [
            slice(int(stop - width), int(stop)) for stop, width in zip(np.cumsum(widths), widths, strict=True)
        ]
        self.prior_rows = np.array([prior_rows.get(j, 0.0) for j in self.owners.tolist()])

    def terms(self, j: int, values: np.ndarray) -> np.ndarray:
        """The contrasts of a category's values, along a new last axis."""
        return np.where(np.isnan(values)[..., None], np.nan, self.contrasts[j][self.variables[j].codes(values)])

    def expand(self, values: np.ndarray) -> np.ndarray:
        """A matrix with a column for each variable, as one with the columns of the joint normal."""
        expanded = values[:, self.owners]
        for j in self.contrasts.keys() & set(self.owners.tolist()):
            expanded[:, self.spans[j]] = self.terms(j, values[:, j])
        return expanded
