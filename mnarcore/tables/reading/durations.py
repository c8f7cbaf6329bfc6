"""Lengths of time, which unlike times of day do not start again after 24 hours."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

# A value shown as a time alone may hold a date as well. No date of care lies this near a program's day zero.
LONGEST_DAYS = 3_653


class Duration(datetime.timedelta):
    """Spelt as clinical software and spreadsheets show it: 25:00:00, not "1 day, 1:00:00"."""

    __slots__ = ()

    @classmethod
    def of(cls, length: datetime.timedelta) -> "Duration":
        return cls(length.days, length.seconds, length.microseconds)

    def __str__(self) -> str:
        length = abs(self)
        minutes, seconds = divmod(length.seconds, 60)
        fraction = f".{length.microseconds:06}".rstrip(".0")
        sign = "-" if self.days < 0 else ""
        return f"{sign}{length.days * 24 + minutes // 60:02}:{minutes % 60:02}:{seconds:02}{fraction}"


def as_durations(lengths: pd.Series) -> pd.Series:
    """Held as objects, because pandas would otherwise spell them in its own way."""
    codes, distinct = pd.factorize(lengths)
    cells: list[Any] = [*map(Duration.of, distinct), None]
    return pd.Series(np.fromiter(cells, object)[codes], index=lengths.index, dtype=object)
