"""What the dictionary says of some variables, with the facts about each row that filling them needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from mnarcore.dictionary import Described, Entry
from mnarcore.dictionary.conditions import Condition, columns_of
from mnarcore.dictionary.entry import Role
from mnarcore.dictionary.values import applicability, conditions_of
from mnarcore.tables.typing.clinical import likely_ceiling


@dataclass(frozen=True)
class Context:
    """The frames are indexed as the table is. A row that is not in them, such as a new patient's, has no such facts.

    `gates` are the columns that conditions name, `limits` those of the values beyond one, and `visits` holds each
    row's `patient` and `time` if patients have several. `beside` has the other columns that rules tie to these.
    """

    entries: dict[str, Entry]
    conditions: dict[str, Condition | None]
    gates: pd.DataFrame
    limits: dict[str, pd.DataFrame]
    substitutes: dict[str, pd.Series]
    doubted: dict[str, pd.Series]
    visits: pd.DataFrame | None
    centre: pd.Series | None
    beside: pd.DataFrame
    bounds: dict[str, tuple[float, float]]
    decimals: dict[str, int | None]

    @classmethod
    def of(cls, table: Described, columns: list[str], beside: Sequence[str] = ()) -> Self:
        everywhere, needed = conditions_of(table.dictionary), list(columns)
        for name in needed:
            needed += [gate for gate in columns_of(everywhere.get(name)) if gate not in needed]
        conditions = {name: everywhere[name] for name in needed if name in everywhere}
        gates = {gate for condition in conditions.values() for gate in columns_of(condition)}
        centre = table.the(Role.CENTRE)
        return cls(
            entries={name: table.dictionary[name] for name in columns},
            conditions=conditions,
            gates=table.values[[name for name in needed if name in gates]],
            limits={name: _limits(table, name) for name in columns if name in table.beyond},
            substitutes={name: _substitutes(table, name) for name in columns if name in table.beyond},
            doubted={name: table.in_doubt(name) for name in columns if name in table.doubted},
            visits=_visits(table),
            centre=None if centre is None else table.values[centre],
            beside=table.values[list(beside)],
            bounds={name: ends for name in columns if (ends := _bounds(table, name)) != (-np.inf, np.inf)},
            decimals={name: table.variables[name].decimals for name in columns},
        )

    def repeated(self, index: pd.Index, count: int) -> Self:
        """For so many copies of these rows, one below another and numbered from 0. Each copy has its own patients."""
        labels = np.tile(index, count)

        def copies(facts: Any) -> Any:
            return None if facts is None else facts.reindex(labels).reset_index(drop=True)

        if (visits := copies(self.visits)) is not None:
            visits["patient"] += np.arange(count).repeat(len(index)) * (visits["patient"].max() + 1)
        return replace(
            self,
            gates=copies(self.gates),
            limits={name: copies(each) for name, each in self.limits.items()},
            substitutes={name: copies(each) for name, each in self.substitutes.items()},
            doubted={name: copies(each.reindex(index, fill_value=False)) for name, each in self.doubted.items()},
            visits=visits,
            centre=copies(self.centre),
            beside=copies(self.beside),
        )

    def limits_of(self, name: str, frame: pd.DataFrame) -> pd.DataFrame:
        return self.limits[name].reindex(frame.index)

    def applies(self, frame: pd.DataFrame, completed: pd.DataFrame | None = None) -> dict[str, pd.Series]:
        """Where each conditional column of `frame` applies. `completed` values settle what the recorded ones cannot."""
        if not self.conditions:
            return {}
        values = dict(self.gates.reindex(frame.index).items()) | dict(frame.items())
        conditions = {name: condition for name, condition in self.conditions.items() if name in values}
        recorded = {name: values[name].notna() for name in conditions}
        for name in self.limits.keys() & recorded.keys():
            recorded[name] |= self.limits_of(name, frame).notna().any(axis=1)
        found = applicability(conditions, values, recorded)
        if completed is not None:
            found = applicability(conditions, values | dict(completed.items()), recorded, found)
        return {name: where for name, where in found.items() if name in frame}

    def inapplicable(self, frame: pd.DataFrame) -> pd.DataFrame:
        """True at the blanks of `frame` that are known not to apply."""
        blanks = {name: ~where.fillna(True).astype(bool) for name, where in self.applies(frame).items()}
        return pd.DataFrame(blanks, index=frame.index).reindex(columns=frame.columns, fill_value=False)

    def without_unasked(self, frame: pd.DataFrame, completed: pd.DataFrame) -> pd.DataFrame:
        """Blank again in the follow-up questions of a row with no answer at all: nothing says that they were put."""
        if not self.conditions:
            return completed
        empty = self.near_their_limits(frame).isna().all(axis=1)
        unasked = {name: empty & where.isna() for name, where in self.applies(frame).items()}
        return completed.assign(**{name: completed[name].mask(rows) for name, rows in unasked.items()})

    def in_the_fit(self, frame: pd.DataFrame) -> dict[str, pd.Series]:
        """False at the blanks that are neither gaps nor values: those that do not apply, and recorded ones in doubt."""
        found = {name: where.fillna(True).astype(bool) for name, where in self.applies(frame).items()}
        for name in (name for name in self.doubted if name in frame):
            found[name] = found.get(name, True) & ~self.doubted[name].reindex(frame.index, fill_value=False)
        return found

    def near_their_limits(self, frame: pd.DataFrame) -> pd.DataFrame:
        """With a substitute for each value beyond a limit, for the methods that cannot use the limit itself."""
        return frame.assign(
            **{name: frame[name].fillna(near) for name, near in self.substitutes.items() if name in frame}
        )

    def fellow_rows(self, label: object) -> pd.Index:
        """The rows of the patient whose row this is."""
        if self.visits is None:
            return pd.Index([label])
        return self.visits.index[self.visits["patient"] == self.visits["patient"][label]]


def _bounds(table: Described, name: str) -> tuple[float, float]:
    lower, upper = table.variables[name].lower, table.variables[name].upper
    return -np.inf if lower is None else lower, np.inf if upper is None else upper


def _limits(table: Described, name: str) -> pd.DataFrame:
    limits, ceiling = table.beyond[name], likely_ceiling(name, table.variables[name])
    return limits.assign(upper=limits["upper"].mask(limits["lower"] < ceiling - 1, ceiling))


def _substitutes(table: Described, name: str) -> pd.Series:
    """Half of a limit of detection, as is usual; otherwise the first recordable value beyond the limit."""
    lower, upper, variable = table.beyond[name]["lower"], table.beyond[name]["upper"], table.variables[name]
    scale = 10 ** (6 if variable.decimals is None else variable.decimals)
    halved = (upper > 0) & ((variable.lower or 0) <= upper / 2) & (not table.values[name].min() < 0)
    below = (np.floor(upper * scale) / scale).mask(halved, (upper / 2).map("{:.6g}".format).astype(float))
    return below.fillna(np.ceil(lower * scale) / scale)


def _visits(table: Described) -> pd.DataFrame | None:
    if table.the(Role.PATIENT) is None or len(np.unique(table.groups)) == len(table.groups):
        return None
    name = table.the(Role.VISIT_TIME)
    time = None if name is None else table.values[name]
    if time is not None and time.dtype.kind == "M":
        time = (time - time.min()) / pd.Timedelta(days=1)
    if time is None or time.dtype != np.float64:
        time = pd.Series(np.argsort(table.order), table.values.index).groupby(table.groups).rank()
    return pd.DataFrame({"patient": table.groups, "time": time}, index=table.values.index)
