"""Packing calls for another machine, so that a table which they share travels once."""

import io
import pickle
from collections.abc import Callable, Sequence
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

_SMALLEST_SHARED = 1000


class Parcel:
    """Pickled data that Dask can neither search for its own keys nor print in a worker's log."""

    def __init__(self, content: bytes) -> None:
        self.content = content

    def __call__(self) -> "Parcel":
        """As a task, it gives itself."""
        return self


class _Packer(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.tables: list[Any] = []

    def persistent_id(self, part: Any) -> int | None:
        if not isinstance(part, pd.DataFrame | pd.Series | np.ndarray) or part.size < _SMALLEST_SHARED:
            return None
        self.tables.append(part)
        return len(self.tables) - 1


class _Unpacker(pickle.Unpickler):
    def __init__(self, call: Parcel, tables: Sequence[Parcel]) -> None:
        super().__init__(io.BytesIO(call.content))
        self._tables = tables

    def persistent_load(self, place: int) -> Any:
        return pickle.loads(self._tables[place].content)


def pack(calls: Sequence[Callable[[], Any]]) -> list[tuple[Parcel, list[Parcel]]]:
    """Each call without its tables, and those. Equal tables share a parcel."""
    # Each table is held, so that no other takes its id.
    by_identity: dict[int, tuple[Any, Parcel]] = {}
    distinct: dict[bytes, Parcel] = {}
    packed = []
    for call in calls:
        packer = _Packer(file := io.BytesIO())
        packer.dump(call)
        for table in packer.tables:
            if id(table) not in by_identity:
                content = cloudpickle.dumps(table)
                by_identity[id(table)] = table, distinct.setdefault(content, Parcel(content))
        packed.append((Parcel(file.getvalue()), [by_identity[id(table)][1] for table in packer.tables]))
    return packed


def unpack(call: Parcel, tables: Sequence[Parcel]) -> Callable[[], Any]:
    return _Unpacker(call, tables).load()
