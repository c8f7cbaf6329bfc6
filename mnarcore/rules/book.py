"""All the rules of a table together: what they say of each gap, and estimates brought to obey them."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from mnarcore.rules.base import Columns, Limits, Rule
from mnarcore.rules.columns import Column
from mnarcore.rules.forms.amount import ZeroUnless
from mnarcore.rules.forms.band import Band
from mnarcore.rules.forms.formula import Relation
from mnarcore.rules.forms.one_of import OneOf
from mnarcore.rules.search import in_order
from mnarcore.rules.solver import Equation, compromise, reconcile
from mnarcore.rules.steps import inside, on_grid, on_steps, steps_within

# Each rule is asked at most this often, on average, before the limits are taken as they stand.
_ROUNDS = 12
# In standard deviations: a difference that is the arithmetic's own.
_NEGLIGIBLE = 1e-9
# If fewer of the rows than this share have an item's highest recorded step, its scale may go one further.
_THIN_END = 0.03


def _reach(item: Column) -> tuple[float, float]:
    """The steps that an item's scale may have, though no row shows them. Scales start at 1, if not at 0."""
    thin = np.mean(item.seen == item.seen[-1]) < _THIN_END and item.is_quantity
    return max(min(item.seen[0], 1), item.bounds[0]), min(item.seen[-1] + thin, item.bounds[1])


class Rulebook:
    """Its matrices have only the `columns` that some rule names, which lie at `places` among those that it was given.

    `values` hold what is known, with NaN elsewhere. `tables` hold an estimate in each gap that is to be filled.
    """

    def __init__(self, rules: Sequence[Rule], columns: Columns) -> None:
        self.rules = list(rules)
        named = {name for rule in rules for name in rule.columns}
        self.places = np.flatnonzero([column.name in named for column in columns])
        self.columns = [columns[j] for j in self.places.tolist()]
        self.names = [column.name for column in self.columns]
        self._members = {rule: [self.names.index(name) for name in rule.columns] for rule in rules}
        chain = in_order([rule for rule in rules if rule.derives]) or []
        self._derivations = [*(rule for rule in rules if isinstance(rule, OneOf)), *chain]
        self._formulas = formulas = [rule for rule in chain if isinstance(rule, Relation)]
        self._equations = [Equation(rule, self.names) for rule in formulas]
        self._results = {self._members[rule][0] for rule in chain}
        self._amounts = [self._members[rule][0] for rule in rules if isinstance(rule, ZeroUnless)]
        self._flagged = [rule for rule in rules if isinstance(rule, ZeroUnless) and rule.both_ways]
        self._scales = np.array([column.seen.std() or column.precision for column in self.columns])
        # A total may be a number that no row has yet; its items may not.
        self._computed = {self._members[rule][0] for rule in chain if rule.computes}
        self._steps = [np.empty(0) if j in self._computed else each.steps for j, each in enumerate(self.columns)]
        self._units = np.zeros(len(self.columns))
        self._whole_sums = [rule for rule in formulas if rule.in_whole_steps(self.own(rule))]
        for rule in self._whole_sums:
            self._units[self._members[rule]] = 1
            for j in set(self._members[rule]) - self._computed:
                if self.columns[j].levels and not len(self._steps[j]):
                    self._steps[j] = np.arange(self.columns[j].seen[0], self.columns[j].seen[-1] + 1)
        terms = {j for rule in formulas for j in self._members[rule][1:]}
        self._closed = [j for j, each in enumerate(self.columns) if j in terms or not each.is_quantity]
        self._smooth = np.array([not len(steps) for steps in self._steps], dtype=bool) & (self._units == 0)
        self._smooth[list(self._computed)] = True

    def own(self, rule: Rule) -> Columns:
        return [self.columns[j] for j in self._members[rule]]

    def places_of(self, rule: Rule) -> np.ndarray:
        return self.places[self._members[rule]]

    def cells(self, rule: Rule, table: np.ndarray) -> np.ndarray:
        return table[:, self._members[rule]]

    def bounds(self, values: np.ndarray, given: Limits | None = None) -> Limits:
        """Each cell's limits before any rule: its column's, and those `given` for it, which are NaN where open."""
        lower, upper = (np.tile([each.bounds[end] for each in self.columns], (len(values), 1)) + 0.0 for end in (0, 1))
        if given is not None:
            lower, upper = np.fmax(lower, given[0]), np.fmin(upper, given[1])
        for j in self._closed:
            lower[:, j], upper[:, j] = steps_within(self._steps[j], lower[:, j], upper[:, j])
        limits = np.where(np.isnan(values), lower, values), np.where(np.isnan(values), np.maximum(lower, upper), values)
        for rule in self._whole_sums:
            self._take_unrecorded_steps(rule, limits)
        return limits

    def _take_unrecorded_steps(self, rule: Relation, limits: Limits) -> None:
        """Fix, in place, an item whose total leaves it no recorded step, if its scale may well have such a one."""
        members, (lower, upper) = self._members[rule], limits
        low, high = lower[:, members], upper[:, members]
        free, reach = low < high, np.array([_reach(column) for column in self.own(rule)]).T
        wide = np.where(free, np.minimum(low, reach[0]), low), np.where(free, np.maximum(high, reach[1]), high)
        needed = rule.narrowed(*wide, self.own(rule))
        step = np.where(needed[1] < low, np.floor(needed[1]), np.where(needed[0] > high, np.ceil(needed[0]), np.nan))
        taken = free & (step >= wide[0]) & (step <= wide[1])
        lower[:, members], upper[:, members] = np.where(taken, step, low), np.where(taken, step, high)

    def limits(self, values: np.ndarray, given: Limits | None = None, rules: Sequence[Rule] | None = None) -> Limits:
        """Each cell's limits under the `rules`, or all. Those of a cell that follows from others are equal."""
        lower, upper = self.bounds(values, given)
        self._narrow((lower, upper), (lower.copy(), upper.copy()), self.rules if rules is None else rules, self._units)
        return lower, upper

    def known(self, values: np.ndarray, given: Limits | None = None) -> np.ndarray:
        """The values, with every gap filled that follows from them."""
        lower, upper = self.limits(values, given)
        return self._jointly(values, np.where(lower == upper, lower, np.nan), given)

    def aligned(self, values: np.ndarray, tables: np.ndarray) -> np.ndarray:
        """Draws that, where they are `obeyed`, are draws from within the rules. None is cut at a limit."""
        return self._worked_out(values, tables, ())

    def _worked_out(self, values: np.ndarray, tables: np.ndarray, held: Collection[int]) -> np.ndarray:
        """The estimates on their steps, with totals and classes worked out, and terms moved to meet a known total."""
        tables = np.where(np.isnan(values), tables, values)
        free = np.isnan(values) & ~np.isnan(tables)
        movable = free & ~np.isin(np.arange(len(self.columns)), list(held))
        self._derive(tables, movable, [rule for rule in self._derivations if isinstance(rule, OneOf)])
        for j in np.flatnonzero(~self._smooth):
            tables[free[:, j], j] = on_grid(on_steps(self._steps[j], tables[free[:, j], j]), self._units[j])
        self._derive(tables, movable, self._derivations)
        if self._equations:
            smooth = movable & self._smooth
            smooth[:, self._amounts] &= tables[:, self._amounts] != 0
            reconcile(tables, smooth, self._equations, self._scales)
            self._derive(tables, movable, [rule for rule in self._derivations if not rule.computes])
        return tables

    def obeyed(self, values: np.ndarray, tables: np.ndarray, limits: Limits) -> np.ndarray:
        """The rows whose estimates lie within their limits, and break no rule."""
        free, slack = np.isnan(values), _NEGLIGIBLE * self._scales
        good = ~(free & ((tables < limits[0] - slack) | (tables > limits[1] + slack))).any(axis=1)
        for rule in self.rules:
            rows = np.flatnonzero(good & self.cells(rule, free).any(axis=1))
            cells, columns = self.cells(rule, tables)[rows], self.own(rule)
            good[rows] = ~rule.broken(cells, columns)
            if isinstance(rule, Band):
                # That no recorded row has a class does not rule out its measurements.
                good[rows] |= rule.nameless(cells, columns) & self.cells(rule, free)[rows, 0]
        return good

    def settled(
        self,
        values: np.ndarray,
        tables: np.ndarray,
        given: Limits | None = None,
        *,
        held: Collection[int] = (),
        units: np.ndarray | None = None,
    ) -> np.ndarray:
        """The tables obeying the rules, as far as the known cells allow. A row that does already is left as it is.

        The columns that are `held` give way last, and no more than they must. With `units`, estimates are rounded.
        """
        blank, limits = np.isnan(values) & np.isnan(tables), self.limits(values, given)
        if units is None:
            known = np.where((limits[0] == limits[1]) & ~blank, limits[0], np.nan)
            result = self._worked_out(known, tables, held)
            rows = np.flatnonzero(~self.obeyed(known, result, limits))
            result = np.where(np.isnan(known), result.clip(*limits), result)
        else:
            result, rows = tables.copy(), np.flatnonzero((np.isnan(values) & ~blank).any(axis=1))
        if len(rows):
            own = None if given is None else (given[0][rows], given[1][rows])
            result[rows] = self._one_by_one(
                values[rows], np.where(np.isnan(values), tables, values)[rows], own, held, units
            )
        return self._jointly(values, np.where(blank, np.nan, result), given, held, units) + 0.0

    def _jointly(
        self,
        values: np.ndarray,
        tables: np.ndarray,
        given: Limits | None,
        held: Collection[int] = (),
        units: np.ndarray | None = None,
    ) -> np.ndarray:
        """Mend, in place, the rows in which a cell taken from one formula breaks another, as rounded terms can."""
        if len(self._equations) < 2:
            return tables
        free = np.isnan(values) & ~np.isnan(tables) & ~np.isin(np.arange(len(self.columns)), list(held))
        movable = free & self._smooth & (self._units == 0)
        movable[:, self._amounts] &= tables[:, self._amounts] != 0
        broken = [
            rule.broken(self.cells(rule, tables), self.own(rule)) & self.cells(rule, movable).any(axis=1)
            for rule in self._formulas
        ]
        if not len(rows := np.flatnonzero(np.any(broken, axis=0))):
            return tables
        precisions = np.array([column.precision for column in self.columns])
        tried = compromise(tables[rows], movable[rows], self._equations, self._scales, precisions)
        for j, unit in enumerate(() if units is None else units):
            tried[:, j] = np.where(movable[rows, j], on_grid(tried[:, j], unit), tried[:, j])
        self._derive(tried, free[rows], [rule for rule in self._derivations if isinstance(rule, Band)])
        lower, upper = self.bounds(values, given)
        mended = self.obeyed(values[rows], tried, (lower[rows], upper[rows]))
        tables[rows[mended]] = tried[mended]
        return tables

    def _one_by_one(
        self,
        values: np.ndarray,
        tables: np.ndarray,
        given: Limits | None,
        held: Collection[int],
        units: np.ndarray | None,
    ) -> np.ndarray:
        """Fix one column at a time within the limits that those before it leave."""
        grid, blank = self._units if units is None else np.maximum(self._units, units), np.isnan(tables)
        bounds = self.bounds(values, given)
        lower, upper = limits = bounds[0].copy(), bounds[1].copy()
        self._narrow(limits, bounds, self.rules, grid)
        for j in self._turns(held):
            if not (rows := (lower[:, j] < upper[:, j]) & ~blank[:, j]).any():
                continue
            free = (lower < upper) & ~blank
            tables = np.where(free | blank, tables, lower)
            if j not in held:
                self._derive(tables, free, [*self._derivations, *self._flagged])
                reconcile(tables, free, self._equations, self._scales)
            low, high, steps = lower[rows, j], upper[rows, j], self._steps[j]
            exactly = j in held or j in self._closed or units is not None
            chosen = (
                tables[rows, j].clip(low, high) if exactly else inside(self.columns[j].seen, tables[rows, j], low, high)
            )
            lower[rows, j] = upper[rows, j] = on_grid(on_steps(steps, chosen, low, high), grid[j], low, high)
            self._narrow(limits, bounds, self._naming([j]), grid)
        return np.where(blank, np.nan, lower)

    def _turns(self, held: Collection[int]) -> list[int]:
        """Whether there is an amount comes before how much, and a result after its terms."""
        return sorted(
            range(len(self.columns)),
            key=lambda j: (j not in held, j in self._results, self.columns[j].is_quantity, bool(self._smooth[j])),
        )

    def _derive(self, tables: np.ndarray, free: np.ndarray, rules: Sequence[Rule]) -> None:
        for rule in rules:
            members = self._members[rule]
            tables[:, members] = rule.derived(tables[:, members], free[:, members], self.own(rule))

    def _naming(self, columns: Collection[int]) -> Iterator[Rule]:
        return (rule for rule in self.rules if any(j in columns for j in self._members[rule]))

    def _narrow(self, limits: Limits, bounds: Limits, rules: Iterator[Rule] | Sequence[Rule], grid: np.ndarray) -> None:
        """Pass limits from rule to rule, in place, until none has more to say."""
        waiting = sorted(rules, key=lambda rule: rule.computes)
        for _ in range(_ROUNDS * len(self.rules)):
            if not waiting:
                break
            changed = self._apply(waiting.pop(0), limits, bounds, grid)
            waiting += [rule for rule in self._naming(changed) if rule not in waiting]

    def _apply(self, rule: Rule, limits: Limits, bounds: Limits, grid: np.ndarray) -> list[int]:
        """The columns whose limits the rule has moved. Where it cannot hold, it gets as near as the limits allow."""
        members, (lower, upper) = self._members[rule], limits
        rows = np.flatnonzero((lower[:, members] < upper[:, members]).any(axis=1))
        said = rule.narrowed(lower[rows][:, members], upper[rows][:, members], self.own(rule))
        changed = []
        for j, low, high in zip(members, said[0].T, said[1].T, strict=True):
            old, slack = (lower[rows, j], upper[rows, j]), _NEGLIGIBLE * self._scales[j]
            new = np.fmin(np.fmax(low, old[0]), old[1]), np.fmax(np.fmin(high, old[1]), old[0])
            if j in self._closed:
                new = steps_within(self._steps[j], *new)
            value = on_grid(new[0], grid[j], *old)
            if rule.computes:
                # Arithmetic outranks a class or an order that disagrees with it by more than rounding.
                overruled = (low == high) & ~np.isclose(low, new[0], 0, self.columns[j].precision)
                widest = bounds[0][rows, j], bounds[1][rows, j]
                value = np.where(overruled, on_grid(low.clip(*widest), grid[j], *widest), value)
            pinned = new[1] <= new[0] + slack
            moved = (old[0] < old[1]) & (pinned | (new[0] > old[0] + slack) | (new[1] < old[1] - slack))
            if moved.any():
                lower[rows[moved], j], upper[rows[moved], j] = (np.where(pinned, value, end)[moved] for end in new)
                changed.append(j)
        return changed
