"""Finding the sums and products that hold in a table to its recorded precision."""

from collections.abc import Hashable, Iterator, Sequence
from fractions import Fraction
from typing import TypeVar

import numpy as np

from mnarcore.rules.base import MIN_ROWS, Rows, Rule, is_borne_out, tolerated
from mnarcore.rules.columns import recorded_step
from mnarcore.rules.forms.formula import Relation
from mnarcore.statistics.sampling import representative_rows

Derived = TypeVar("Derived", bound=Rule)

_SEARCH_ROWS = 400
# The items of a scale, whose weights are plain, may be many more.
_MAX_TERMS, _MAX_ITEMS = 8, 24
# Rounding must be small beside the spread of the result, or any loose fit would pass for exact.
_MAX_RESIDUAL = 0.12
# A small difference of large terms would magnify their errors, so such a relation is solved for another member.
_MAX_GAIN = 1.6
# As a share of what rounding could explain: an error so small is the arithmetic's own.
_EXACT = 1e-3
_MAX_LOG_FACTOR = 100


def find_formulas(rows: Rows) -> list[Relation]:
    """The weighted sums, products and ratios among the quantities, and the totals of yes/no items."""
    # A formula could put a censored value outside its limits.
    numbers = [j for j, column in enumerate(rows.columns) if column.kind == "number" and not column.censored]
    quantities = [j for j in numbers if rows.columns[j].is_quantity]
    whole = [j for j in numbers if rows.columns[j].precision == 1 and rows.columns[j].distinct <= 4 * _MAX_ITEMS]
    names = [column.name for column in rows.columns]
    options = _search(rows.values[:, quantities], [names[j] for j in quantities], (False, True))
    if set(whole) - set(quantities):
        # Apart from the others, since many yes/no columns would crowd out the terms of a formula.
        options += _search(rows.values[:, whole], [names[j] for j in whole], (False,))
    kept = []
    for relation in options:
        places = [names.index(name) for name in relation.columns]
        cells, columns = rows.values[:, places], [rows.columns[j] for j in places]
        cells = cells[~np.isnan(cells).any(axis=1)]
        if relation.in_whole_steps(columns):
            fits = is_borne_out(relation.broken(cells, columns).sum(), cells[:, 0])
        else:
            fits = all(column.is_quantity for column in columns)
        kept += [relation] * bool(fits and columns[0].is_quantity)
    return _independent(kept, names)


def _search(values: np.ndarray, names: Sequence[Hashable], forms: Sequence[bool]) -> list[Relation]:
    """Every way of writing each formula, the likeliest first. A form is whether it is a product."""
    if len(values) < MIN_ROWS or values.shape[1] < 2:
        return []
    few = values[representative_rows(values, _SEARCH_ROWS)] if len(values) > _SEARCH_ROWS else values
    found: list[tuple[tuple[float, ...], list[int], Relation]] = []
    for product in forms:
        for members in _suspects(_logarithm(few) if product else few):
            if any(set(known) <= set(members) for _, known, _ in found):
                continue
            cells = values[:, members]
            if product and len(members) > 3 and (cells <= 0).any():
                # Shares of a count that can be zero: one zero would force the others to zero, or to infinity.
                continue
            cells = cells[(cells > 0).all(axis=1) if product else ~np.isnan(cells).any(axis=1)]
            if len(cells) < MIN_ROWS or not np.ptp(cells, axis=0).all():
                continue
            steps = np.array([recorded_step(values[:, j]) for j in members])
            options = _formulas(cells, steps, [names[j] for j in members], product)
            found += [(rank, members, relation) for rank, relation in options]
    return [relation for *_, relation in sorted(found, key=lambda item: item[0])]


def _logarithm(values: np.ndarray) -> np.ndarray:
    """NaN for a zero, and throughout a column that is often not positive."""
    usable = (values <= 0).sum(axis=0) <= 0.05 * (~np.isnan(values)).sum(axis=0)
    return np.log(np.where((values > 0) & usable, values, np.nan))


def _ordinary(values: np.ndarray) -> np.ndarray:
    """The known cells that are not so far out that one of them would decide a regression."""
    distance = np.abs(values - np.nanmedian(values, axis=0))
    reach = 6 * np.nanquantile(distance, 0.85, axis=0, method="higher")
    return distance <= np.where(reach > 0, reach, np.inf)


def _suspects(values: np.ndarray) -> list[list[int]]:
    """Small sets of columns of which one is all but a linear function of the others, smallest first."""
    usable = np.flatnonzero((~np.isnan(values)).sum(axis=0) >= MIN_ROWS)
    if len(usable) < 2:
        return []
    seen = _ordinary(values[:, usable])
    values = np.where(seen, values[:, usable], np.nan)
    centred = np.nan_to_num(values - np.nanmean(values, axis=0))
    scaled = centred / np.maximum(np.sqrt((centred**2).sum(axis=0)), 1e-300)
    closeness = np.abs(scaled.T @ scaled)
    suspects = set()
    for target in range(len(usable)):
        rows, pool = _complete_block(seen, target, closeness[target])
        if members := _explain(scaled[rows][:, [target, *pool]]):
            suspects.add(tuple(sorted(int(usable[j]) for j in [target, *pool[members]])))
    return [list(members) for members in sorted(suspects, key=lambda members: (len(members), members))]


def _complete_block(seen: np.ndarray, target: int, closeness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As many other columns as leave enough rows complete; if all cannot be kept, the least related go first."""
    rows = np.flatnonzero(seen[:, target])
    present = seen[rows]
    order = np.argsort(-np.round((closeness + 0.3) * present.mean(axis=0) ** 2, 9), kind="stable")
    order = order[order != target][:60]
    complete = np.logical_and.accumulate(present[:, order], axis=1)
    count = int((complete.sum(axis=0) >= MIN_ROWS + 1.5 * np.arange(len(order))).sum())
    return rows[complete[:, count - 1]] if count else rows, order[:count]


def _explain(block: np.ndarray) -> list[int]:
    """The few later columns (counted from 0) that give the first almost exactly, by backward elimination."""
    if block.shape[1] < 2:
        return []
    for trimmed in (False, True):
        block = block - block.mean(axis=0)
        gram = block.T @ block
        size = np.sqrt(np.maximum(np.diag(gram), 1e-300))
        inverse = np.linalg.inv(gram / size / size[:, None] + 1e-10 * np.eye(len(gram)))
        if trimmed:
            break
        residual = np.abs(block @ (inverse[0] / size)) * size[0] / inverse[0, 0]
        typical = np.sort(residual)[len(residual) // 2]
        if typical > 2 * _MAX_RESIDUAL * np.abs(block[:, 0]).mean():
            return []
        block = block[residual <= 5 * typical + 1e-6 * size[0]]
    if size[0] < 1e-12 or 1 / inverse[0, 0] > _MAX_RESIDUAL**2:
        return []
    kept = np.arange(len(inverse))
    allowed = max(1.5 / inverse[0, 0] * len(block) / max(len(block) - len(kept), 1), 1e-7)
    while len(kept) > 2:
        # The residual variance that dropping each column would leave.
        left = 1 / np.maximum(inverse[0, 0] - inverse[0, 1:] ** 2 / np.diag(inverse)[1:], 1e-12)
        drop = 1 + int(left.argmin())
        if left[drop - 1] > max(allowed, 1.5 / inverse[0, 0]):
            break
        rest = np.arange(len(kept)) != drop
        inverse, kept = (
            (inverse - np.outer(inverse[drop], inverse[drop]) / inverse[drop, drop])[rest][:, rest],
            kept[rest],
        )
    return list(kept[1:] - 1) if len(kept) <= _MAX_ITEMS + 1 else []


def _formulas(
    cells: np.ndarray, steps: np.ndarray, names: list[Hashable], product: bool
) -> Iterator[tuple[tuple[float, ...], Relation]]:
    """The relation solved for each member that it gives closely, with a rank that puts the likeliest result first."""
    if len(cells) < MIN_ROWS + len(names):
        return
    line = np.log(cells) if product else cells
    rounding = (steps / 2 + 1e-6 * np.abs(cells)) / (cells if product else 1)
    for result in range(len(names)):
        others = np.arange(len(names)) != result
        if (fitted := _trimmed_regression(line[:, others], line[:, result])) is None:
            continue
        neat = np.array([float(Fraction(weight).limit_denominator(2 if product else 4)) for weight in fitted])
        for weights in (
            [neat] if product or len(names) > _MAX_TERMS + 1 else [neat, _rounded(fitted, 3), _rounded(fitted, 10)]
        ):
            offsets = line[:, result] - line[:, others] @ weights
            slack = rounding[:, result] + rounding[:, others] @ np.abs(weights)
            centre = np.median(offsets)
            if product and abs(centre) > _MAX_LOG_FACTOR:
                continue
            if (np.abs(offsets - centre) > _EXACT * slack).sum() <= tolerated(len(offsets)):
                # Nothing was rounded, so rounding must not excuse a wrong constant, such as a lost "+ 1".
                slack = _EXACT * slack
            middle = np.exp(centre) if product else centre
            for constant in [float(product), *(float(_rounded(middle, digits)) for digits in (1, 3, 10))]:
                error = np.abs(offsets - (np.log(constant) if product else constant))
                holds = error <= slack
                if (~holds).sum() <= tolerated(len(holds)):
                    break
            else:
                continue
            spreads = line[holds].std(axis=0)
            close = np.sqrt((error[holds] ** 2).mean()) < _MAX_RESIDUAL * spreads[result]
            if close and weights.all() and (np.abs(weights) * spreads[others]).max() < _MAX_GAIN * spreads[result]:
                # The column that was worked out from the others is off by its own rounding alone.
                inexact = (error > 1.001 * rounding[:, result]).sum() > tolerated(len(error))
                awkward = (weights is not neat) + (not product and (weights < 0).any())
                terms = tuple(name for name, other in zip(names, others, strict=True) if other)
                relation = Relation(
                    names[result], terms, tuple(map(float, weights)), float(constant), product, found=True
                )
                yield (float(inexact), float(awkward), len(names), -result), relation
            break


def _rounded(numbers: np.ndarray, digits: int) -> np.ndarray:
    return np.vectorize(lambda number: float(f"{number:.{digits}g}"))(numbers)


def _trimmed_regression(terms: np.ndarray, result: np.ndarray) -> np.ndarray | None:
    """The weights of a regression refitted without its worst rows; None if a term does not vary."""
    scale = terms.std(axis=0)
    if not scale.all():
        return None
    design = np.column_stack([(terms - terms.mean(axis=0)) / scale, np.ones(len(terms))])
    kept = _ordinary(np.column_stack([terms, result])).all(axis=1)
    for _ in range(3):
        part = design[kept]
        weights = np.linalg.lstsq(part.T @ part, result[kept] @ part)[0]
        error = np.abs(result - design @ weights)
        kept = error <= 5 * np.median(error) + 1e-9 * result.std()
    return weights[:-1] / scale


def _independent(options: list[Relation], names: Sequence[Hashable]) -> list[Relation]:
    """One formula per set of columns, leaving out any that follows from those before it or would close a circle."""
    chosen: list[Relation] = []
    rows: dict[bool, list[list[float]]] = {False: [], True: []}
    for relation in options:
        weights = dict(zip(relation.columns, (-1, *relation.weights), strict=True))
        stack = np.array([*rows[relation.product], [weights.get(name, 0) for name in names]])
        same = any(set(other.columns) == set(relation.columns) for other in chosen)
        stack /= np.abs(stack).max(axis=0).clip(1e-300)
        if not same and np.linalg.matrix_rank(stack, tol=1e-4) == len(stack) and in_order([*chosen, relation]):
            chosen.append(relation)
            rows[relation.product].append([weights.get(name, 0) for name in names])
    return in_order(chosen) or []


def in_order(rules: list[Derived]) -> list[Derived] | None:
    """Each rule after those that give its terms; None if two give the same column, or they run in a circle."""
    waiting = {rule.columns[0]: rule for rule in rules}
    if len(waiting) < len(rules):
        return None
    ordered = []
    while waiting:
        ready = [rule for rule in waiting.values() if waiting.keys().isdisjoint(rule.columns[1:])]
        if not ready:
            return None
        ordered += [waiting.pop(rule.columns[0]) for rule in ready]
    return ordered
