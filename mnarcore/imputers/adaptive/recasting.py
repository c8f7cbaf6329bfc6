"""The table's variables as the model sees them, so that it counts nothing twice and can draw what the rules allow."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mnarcore.adaptive.data import Data, Variable
from mnarcore.rules.base import Limits, Rule
from mnarcore.rules.book import Rulebook
from mnarcore.rules.forms.amount import ZeroUnless
from mnarcore.rules.forms.duration import Duration
from mnarcore.rules.forms.one_of import OneOf, as_levels, prevalences, ticks

_LEAST_AMOUNTS = 3


class _Group(NamedTuple):
    """The columns of one category. The model has its code in place of the commonest, `holder`."""

    rule: OneOf
    members: np.ndarray
    holder: int


class _Hurdle(NamedTuple):
    """An amount, and the model's column that is `on` where there is one."""

    amount: int
    gate: int
    on: float


class Recasting:
    """A total or a band is left out, since it says nothing new. Columns of which exactly one is yes become one
    category. An amount with a heap of zeros becomes whether there is one, and how much if so.

    `sources` gives the table's column behind each of the model's `variables`. `given` has the rule that gives a column.
    """

    def __init__(self, book: Rulebook, variables: list[Variable], values: np.ndarray) -> None:
        self._book, self._width = book, values.shape[1]
        self._place = dict(zip(book.names, book.places.tolist(), strict=True))
        own, derived = list(variables), [rule for rule in book.rules if rule.derives]
        self.given: dict[int, Rule] = {
            self._place[rule.columns[0]]: rule
            for rule in derived
            if not isinstance(rule, Duration) and all(column.filled for column in book.own(rule))
        }
        self._groups: list[_Group] = []
        self.holders: dict[int, int] = {}
        for rule in book.rules:
            if isinstance(rule, OneOf) and all(self._is_plain(name, own) for name in rule.columns):
                members = np.array([self._place[name] for name in rule.columns])
                holder = int(members[prevalences(book.own(rule)).argmax()])
                constant = all(own[j].constant for j in members)
                own[holder] = Variable("category", np.arange(len(members) + 0.0), constant=constant)
                self._groups.append(_Group(rule, members, holder))
                self.holders |= dict.fromkeys(members.tolist(), holder)
        self.sources = [j for j in range(len(own)) if j not in self.given and self.holders.get(j, j) == j]
        self.variables, self._kept = [own[j] for j in self.sources], len(self.sources)
        self._hurdles: list[_Hurdle] = []
        for rule in book.rules:
            if isinstance(rule, ZeroUnless) and self._is_plain(rule.amount, own):
                amounts = values[:, self._place[rule.amount]]
                if len(np.unique(amounts[amounts > 0])) >= _LEAST_AMOUNTS and np.nanmin(amounts) == 0:
                    self._hurdles.append(self._hurdle(rule, own))

    def _is_plain(self, name: Hashable, variables: list[Variable]) -> bool:
        """Whether the model has the column as it is, and no mechanism names one of its levels."""
        j = self._place[name]
        return j < len(variables) and j not in self.given and j not in self.holders and variables[j].level is None

    def _hurdle(self, rule: ZeroUnless, variables: list[Variable]) -> _Hurdle:
        j, flag = self._place[rule.amount], self._place.get(rule.flag, -1)
        amount = self.sources.index(j)
        if rule.both_ways and flag in self.sources[: self._kept] and flag not in self.holders:
            gate, on = self.sources.index(flag), self._book.own(rule)[1].code(rule.level)
        else:
            gate, on = len(self.sources), 1.0
            self.sources.append(j)
            self.variables.append(Variable("category", np.arange(2.0), constant=variables[j].constant))
        self.variables[gate] = self.variables[gate]._replace(defined_by=(*self.variables[gate].defined_by, amount))
        steps, (lower, upper) = variables[j].steps[variables[j].steps > 0], variables[j].bounds
        self.variables[amount] = variables[j]._replace(steps=steps, bounds=(steps[0] if len(steps) else lower, upper))
        return _Hurdle(amount, gate, on)

    def for_model(self, known: Data, limits: Limits) -> Data:
        """From rows that have all that follows from the rules, and the limits of the rulebook's columns."""
        data = known.columns(self.sources)
        values, absent, exempt = data.values, data.absent, data.exempt
        for rule, members, holder in self._groups:
            ticked, k = ticks(known.values[:, members], self._book.own(rule)), self.sources.index(holder)
            values[:, k] = np.where(ticked.sum(axis=1) == 1, ticked.argmax(axis=1), np.nan)
            absent[:, k] = known.absent[:, members].any(axis=1)
            exempt[:, k] = np.isnan(values[:, k]) & ~absent[:, k]
        for amount, gate, _ in self._hurdles:
            zero = values[:, amount] == 0
            if gate >= self._kept:
                some = limits[0][:, self._book.places.tolist().index(self.sources[amount])] > 0
                values[:, gate] = np.where(zero, 0, np.where(some, 1, np.nan))
                exempt[:, gate] |= np.isnan(values[:, gate]) & ~absent[:, gate]
            values[zero, amount], absent[zero, amount], exempt[zero, amount] = np.nan, False, True
        return replace(data, limits={k: pairs for k, pairs in data.limits.items() if k < self._kept})

    def for_table(self, known: Data, modelled: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """A stack of the table's matrices from one of the model's. A `given` column has its centre for now."""
        tables = np.stack([known.values] * len(modelled))
        tables[..., list(self.given)] = centres[list(self.given)]
        tables[..., self.sources[: self._kept]] = modelled[..., : self._kept]
        for rule, members, holder in self._groups:
            tables[..., members] = as_levels(tables[..., [holder]] == np.arange(len(members)), self._book.own(rule))
        for amount, gate, on in self._hurdles:
            tables[..., self.sources[amount]] *= modelled[..., gate] == on
        return np.where(np.isnan(known.values), tables, known.values)

    def of_kinds(self, *kinds: str) -> list[tuple[int, int]]:
        """The place in the model, and in the rulebook, of each variable of these kinds that both have."""
        places = self._book.places.tolist()
        pairs = enumerate(zip(self.sources[: self._kept], self.variables, strict=False))
        return [(k, places.index(j)) for k, (j, variable) in pairs if j in places and variable.kind in kinds]
