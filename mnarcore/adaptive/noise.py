"""Random numbers by name, so that what one step is given does not depend on what the others have asked for."""

from typing import NamedTuple
from zlib import crc32

import numpy as np


class Noise(NamedTuple):
    """Standard normal numbers for `draws` completed tables.

    Each `part` of a table has its own numbers for cells. If `alike`, every row has the same, so that its result does
    not depend on the rows beside it.
    """

    seed: int
    draws: int
    alike: bool = False
    part: tuple[int, ...] = ()

    def of_part(self, number: int) -> "Noise":
        return self if self.alike else self._replace(part=(*self.part, number + 1))

    def for_parameters(self, name: str, *shape: int) -> np.ndarray:
        """An array of draws × `shape`, the same in every part."""
        return self._generator(name).standard_normal((self.draws, *shape))

    def for_groups(self, name: str, groups: np.ndarray, *shape: int) -> np.ndarray:
        """Draws × rows × `shape`, the same for the rows of a group in every part."""
        table = self._generator(name).standard_normal((groups.max() + 1, self.draws, *shape))
        return table[groups].swapaxes(0, 1)

    def for_cells(self, name: str, rows: int, *shape: int) -> np.ndarray:
        """Draws × rows × `shape`."""
        normal = self._generator(name, *self.part).standard_normal((self.draws, 1 if self.alike else rows, *shape))
        return normal.repeat(rows, axis=1) if self.alike else normal

    def _generator(self, name: str, *part: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, crc32(name.encode()), *part])
