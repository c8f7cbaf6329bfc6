"""Cells that do not apply, in a model: a constant, beside a term that says where it stands."""

import numpy as np
import pandas as pd

from mnarcore.dictionary.conditions import columns_of
from mnarcore.filling.context import Context


class StandIns:
    """The slope of such a column is then its slope among those to whom it applies, and no row is lost.

    The constants are learnt from `frame`. A further column, named after the condition, marks the rows where it holds,
    unless that follows from the terms that the model already has.
    """

    def __init__(self, context: Context, frame: pd.DataFrame) -> None:
        self._context, self.markers = context, dict[str, str]()
        applies = {name: where for name, where in context.applies(frame).items() if frame[name].notna().any()}
        self._constants = {name: _typical(frame[name]) for name in applies}
        for name, where in applies.items():
            condition = context.conditions[name]
            terms = self.recorded(frame)[[*(gate for gate in columns_of(condition) if gate in frame), *self.markers]]
            if not _follows_from(where, terms):
                self.markers[str(condition or f"{name} is not blank")] = name

    def completed(self, frame: pd.DataFrame) -> pd.DataFrame:
        """For a frame that has been filled, in which every blank is one that does not apply."""
        return self._put(frame, frame.isna()) if self._constants else frame

    def recorded(self, frame: pd.DataFrame) -> pd.DataFrame:
        """For a frame that keeps its gaps. A value beyond a limit is no gap either."""
        frame = self._context.near_their_limits(frame)
        return self._put(frame, self._context.inapplicable(frame)) if self._constants else frame

    def with_markers(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The model's columns, with every blank left as it is."""
        return frame.assign(**self.recorded(frame)[list(self.markers)])

    def _put(self, frame: pd.DataFrame, blank: pd.DataFrame) -> pd.DataFrame:
        constants = {name: frame[name].mask(blank[name], value) for name, value in self._constants.items()}
        markers = {marker: (~blank[name]).astype(float) for marker, name in self.markers.items()}
        return frame.assign(**constants, **markers)


def _follows_from(marker: pd.Series, terms: pd.DataFrame) -> bool:
    """Whether the marker is a weighted sum of the terms, in the rows where all are known."""
    rows = (marker.notna() & terms.notna().all(axis=1)).to_numpy(bool)
    design = pd.get_dummies(terms[rows].assign(**{" ": 1.0})).to_numpy(float)
    wanted = marker[rows].to_numpy(float)
    return bool(np.allclose(design @ np.linalg.lstsq(design, wanted)[0], wanted, atol=1e-6))


def _typical(values: pd.Series) -> object:
    return values.mode().iloc[0] if values.dtype == "category" else values.quantile(0.5, interpolation="lower")
