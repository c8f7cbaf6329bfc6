"""Mean imputation, the floor that every other method should beat."""

import numpy as np

from mnarcore.imputers.base import IGNORE_THE_MECHANISM, BaseImputer


class MeanImputer(BaseImputer):
    """Fill each gap with its column's observed mean, or its commonest category. `theta_` repeats the means.

    Parameters
    ----------
    bounds : mapping, optional
        From a column to the (lower, upper) limits of its filled values; None leaves an end open.
    random_state : int, optional
        The seed of every random choice.
    """

    label = "Column mean"
    family = IGNORE_THE_MECHANISM
    summary = (
        "Gives every gap its column's average, which ignores the patient's other values, understates the spread "
        "and is biased whenever high or low values are the ones that go missing."
    )

    def _fit(self, values: np.ndarray) -> None:
        self._means = np.nanmean(values, axis=0)
        self.theta_ = np.repeat(self._encoding.spread(self._means[None]), len(values), axis=0)

    def _fill(self, values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(self._means, values.shape)
