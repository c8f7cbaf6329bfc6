"""Patients who stand apart from the rest, as those in cardiac arrest do with no pressure or pulse. Equation (21)."""

from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from mnarcore.adaptive import constants
from mnarcore.adaptive.categories.association import normal_scores
from mnarcore.adaptive.data import Variable
from mnarcore.adaptive.structure.strays import Strays, looks_coded


class Subgroup(NamedTuple):
    """Rows that have most of their recorded `markers`, a value in each of some columns.

    In the columns of `donors`, a member's gap takes one of the members' own recorded values, which are sorted.
    """

    markers: dict[int, float]
    donors: dict[int, np.ndarray]

    def membership(self, values: np.ndarray) -> np.ndarray:
        """1 or 0, and NaN where no marker's column is recorded."""
        cells = values[:, list(self.markers)]
        recorded, matches = (~np.isnan(cells)).sum(axis=1), (cells == list(self.markers.values())).sum(axis=1)
        return np.where(recorded > 0, 2 * matches > recorded, np.nan)

    def without_members(self, values: np.ndarray, strays: Strays) -> np.ndarray:
        """The values less the members' extremes, which would bend the model of everyone else."""
        values, members = values.copy(), self.membership(values) == 1
        for j in self.donors.keys() & strays.fences.keys():
            extreme = strays.fences[j].far(values[:, j]) | np.isin(values[:, j], strays.fences[j].heaps)
            values[members & extreme, j] = np.nan
        return values


def find_subgroups(values: np.ndarray, strays: Strays) -> list[Subgroup]:
    """The heaps of extreme values that are trusted, or that the rest of their rows bear out. Apply them in order."""
    heaps = [
        (j, float(value))
        for j, fences in strays.fences.items()
        for value in fences.heaps
        if _trusts(strays.variables[j], value) or _could_be_real(strays.variables[j], value)
    ]
    heaps.sort(key=lambda heap: -np.count_nonzero(values[:, heap[0]] == heap[1]))
    found = []
    for j, value in heaps:
        markers = {k: other for k, other in heaps if k != j and _go_together(values[:, [j, k]], [value, other])}
        subgroup = Subgroup(dict(sorted({j: value, **markers}.items())), {})
        members = subgroup.membership(values) == 1
        if members.sum() >= constants.HEAP_COUNT and _is_real(subgroup, values, members, strays):
            donors = _donors(subgroup, values, members, strays)
            found.append(Subgroup(_telling(subgroup, donors, values, members) or subgroup.markers, donors))
            values = found[-1].without_members(values, strays)
    return found


def _telling(
    subgroup: Subgroup, donors: dict[int, np.ndarray], values: np.ndarray, members: np.ndarray
) -> dict[int, float]:
    """The values that nearly all members have, if they are heaps or hardly anyone else has them.

    A heap that many members lack, as the top of an injury score, must not count against a row.
    """
    usual = {j: float(own[len(own) // 2]) for j, own in donors.items()}
    return {
        j: value
        for j, value in usual.items()
        if _share(donors[j], value) >= constants.SUBGROUP_ALIKE
        and (j in subgroup.markers or members[values[:, j] == value].mean() >= constants.SUBGROUP_ALIKE)
    }


def _share(column: np.ndarray, value: float) -> float:
    return float((column == value).sum() / max((~np.isnan(column)).sum(), 1))


def _trusts(variable: Variable, value: float) -> bool:
    return variable.trusted is True or value in variable.trusted


def _could_be_real(variable: Variable, value: float) -> bool:
    return variable.bounds[0] <= value <= variable.bounds[1] and not looks_coded(np.asarray(value))


def _go_together(cells: np.ndarray, marks: list[float]) -> bool:
    matches = (cells == marks)[~np.isnan(cells).any(axis=1)]
    together, (fewer, more) = matches.all(axis=1).sum(), sorted(matches.sum(axis=0))
    return bool(together >= max(2, constants.MARKER_OVERLAP[0] * fewer, constants.MARKER_OVERLAP[1] * more))


def _is_real(subgroup: Subgroup, values: np.ndarray, members: np.ndarray, strays: Strays) -> bool:
    markers, variables = subgroup.markers, strays.variables
    if any(_trusts(variables[j], value) for j, value in markers.items()):
        return True
    # A panel that was not done has one code, in a few of the columns.
    unlike_a_panel = len(set(markers.values())) > 1 or 2 * len(markers) > len(strays.fences)
    if len(markers) >= constants.MANY_MARKERS and unlike_a_panel:
        return True
    return any(
        _differs(variable, values[:, j], members, strays, j) for j, variable in enumerate(variables) if j not in markers
    )


def _differs(variable: Variable, column: np.ndarray, members: np.ndarray, strays: Strays, j: int) -> bool:
    """Whether the members are clearly and far from the other rows in one more column."""
    seen = ~np.isnan(column) & ~(j in strays.fences and np.isin(column, strays.fences[j].heaps))
    column, members = column[seen], members[seen]
    if members.all() or not members.any():
        return False
    if variable.kind != "category":
        scores = normal_scores(column)
        shift = abs(scores[members].mean() - scores[~members].mean())
        return bool(shift >= max(constants.SUBGROUP_SHIFT, constants.SUBGROUP_Z / np.sqrt(members.sum())))
    # A ward or a laboratory may have its own code, so only a yes/no, such as death, can speak for a subgroup.
    for level in variable.steps if len(variable.steps) == 2 else ():
        count, usual = np.count_nonzero(column[members] == level), np.mean(column[~members] == level)
        unusual = usual <= constants.SUBGROUP_RARE and bdtrc(count - 1, members.sum(), usual) < constants.SUBGROUP_P
        if unusual and count >= constants.SUBGROUP_ALIKE * members.sum():
            return True
    return False


def _donors(subgroup: Subgroup, values: np.ndarray, members: np.ndarray, strays: Strays) -> dict[int, np.ndarray]:
    """The members' values in the markers' columns, and wherever they are mostly far out, or all but the same."""
    donors = {}
    for j, variable in enumerate(strays.variables):
        own = np.sort(values[members & ~np.isnan(values[:, j]), j])
        if variable.kind == "category" or not len(own):
            continue
        usual = own[len(own) // 2]
        alike = len(own) >= constants.HEAP_COUNT and np.mean(own == usual) >= constants.SUBGROUP_ALIKE
        far = j in strays.fences and strays.fences[j].far(own).mean() > 0.5 and _could_be_real(variable, usual)
        if j in subgroup.markers or far or (alike and _share(values[:, j], usual) < constants.SUBGROUP_RARE):
            donors[j] = own
    return donors
