"""Cells that do not apply, in a model: a constant, beside a term that says where it stands."""

import pandas as pd

from mnarcore.dictionary.conditions import Test
from mnarcore.dictionary.entry import Kind
from mnarcore.filling.context import Context


class StandIns:
    """The slope of such a column is then its slope among those to whom it applies, and no row is lost.

    The constants are learnt from `frame`. A further column, named after the condition, marks the rows where it holds,
    unless the model already has the category that it turns on.
    """

    def __init__(self, context: Context, frame: pd.DataFrame) -> None:
        self._context = context
        blanks = context.applies(frame)
        self._constants = {name: _typical(frame[name]) for name in blanks if frame[name].notna().any()}
        self.markers: dict[str, str] = {}
        for name in self._constants:
            condition = context.conditions[name]
            if not blanks[name].fillna(False).all() and not self._is_spanned(condition, frame):
                self.markers.setdefault(str(condition or f"{name} is not blank"), name)

    def _is_spanned(self, condition: object, frame: pd.DataFrame) -> bool:
        if not (isinstance(condition, Test) and condition.values and condition.column in frame):
            return False
        return frame[condition.column].dtype == "category" or (
            self._context.entries[condition.column].kind in (Kind.YES_NO, Kind.CATEGORY)
        )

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


def _typical(values: pd.Series) -> object:
    return values.mode().iloc[0] if values.dtype == "category" else values.quantile(0.5, interpolation="lower")
