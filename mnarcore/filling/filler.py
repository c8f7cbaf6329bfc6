"""An imputer that is told what it can understand of the dictionary, and whose fills are held to the rest."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from mnarcore.dictionary.conditions import columns_of
from mnarcore.dictionary.entry import DISCRETE, Blank, Kind
from mnarcore.filling.context import Context
from mnarcore.filling.rules import TableRules, Told
from mnarcore.imputers import ImputationWarning

_MOST_TRIES = 100


@contextmanager
def _quietly() -> Iterator[None]:
    """A study says these things in its notes, where a bare imputer can only warn."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ImputationWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        yield


def _extra(name: str, what: str) -> str:
    return f"{name} ⟨{what}⟩"


@dataclass(frozen=True)
class Filler:
    """Frames hold a described table's `values`, under its index. A cell that does not apply comes back blank.

    With `earlier_only`, a row's fill owes nothing to the patient's later rows. A method that takes no `relations`
    is held to the table's rules only in what is `for_file`, so that it is scored as its authors made it.
    """

    imputer: Any
    context: Context
    earlier_only: bool = False
    seen: dict[str, pd.Index] = field(default_factory=dict)
    told: Told = field(default_factory=Told)
    _learnt: tuple[Context, pd.DataFrame] | None = field(default=None, repr=False)
    _rules: list[TableRules] = field(default_factory=list, repr=False)

    @property
    def rules(self) -> TableRules:
        """Those of the rows that it was fitted on. They are looked for when first needed."""
        if self._learnt is None:
            raise NotFittedError("Rules are learnt in the fit.")
        if not self._rules:
            self._rules.append(TableRules(self.told, *self._learnt))
        return self._rules[0]

    @property
    def fitted(self) -> bool:
        return self._learnt is not None

    @property
    def _keeps_rules(self) -> bool:
        return self.imputer.get_params(deep=False).get("relations") is not None

    def with_parameters(self, **parameters: Any) -> Self:
        return replace(self, imputer=clone(self.imputer).set_params(**parameters))

    def fit(self, frame: pd.DataFrame) -> Self:
        """A fitted copy."""
        learner = replace(self, _learnt=(self.context, frame), _rules=[])
        inputs, parameters = learner._inputs(frame)
        with _quietly():
            imputer = clone(self.imputer).set_params(**parameters).fit(inputs)
        discrete = {name for name, entry in self.context.entries.items() if entry.kind in DISCRETE}
        counted = [name for name in frame if name in discrete or name in self.context.gates or name == self._centre]
        seen = {name: frame[name].value_counts().loc[lambda count: count > 0].index for name in counted}
        return replace(learner, imputer=imputer, seen=seen)

    def transform(self, frame: pd.DataFrame) -> pd.DataFrame:
        return self._obey(frame, self.unchecked(frame))

    def unchecked(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The imputer's own answer for every blank."""
        with _quietly():
            return self.imputer.transform(self._inputs(frame)[0])[frame.columns]

    def sample(self, frame: pd.DataFrame, count: int, **options: Any) -> list[pd.DataFrame]:
        with _quietly():
            return [self._obey(frame, draw) for draw in self.imputer.sample(self._inputs(frame)[0], count, **options)]

    def stacked_sample(self, frame: pd.DataFrame, count: int, **options: Any) -> pd.DataFrame:
        """The same draws, one below another. For many draws of a few rows, this is far quicker."""
        with _quietly():
            draws = pd.concat(self.imputer.sample(self._inputs(frame)[0], count, **options), ignore_index=True)
        together = replace(self, context=self.context.repeated(frame.index, count))
        return together._obey(frame.iloc[np.tile(np.arange(len(frame)), count)].reset_index(drop=True), draws)

    def interval(self, frame: pd.DataFrame, level: float) -> list[pd.DataFrame]:
        return [
            end.reindex(columns=frame.columns) for end in self.imputer.interval(self._inputs(frame)[0], level=level)
        ]

    def for_file(self, frame: pd.DataFrame, completed: pd.DataFrame) -> pd.DataFrame:
        """Within the rules, with each score on a step, and blank where it is not known whether a cell applies."""
        completed = self._on_steps(frame, completed, [name for name in self.seen if name not in self.rules.book.names])
        completed = self._within_rules(frame, completed, all_or_nothing=not self._keeps_rules)
        completed = self.rules.without_nameless(self.context, frame, completed)
        unknown = {name: where.isna() for name, where in self.context.applies(frame, completed).items()}
        return completed.assign(**{name: completed[name].mask(rows) for name, rows in unknown.items()})

    def rounded(self, frame: pd.DataFrame, completed: pd.DataFrame) -> pd.DataFrame:
        """With the columns that rules tie rounded together, as they are recorded. The others can be rounded alone."""
        return self._within_rules(frame, completed, rounded=True)

    def _within_rules(self, frame: pd.DataFrame, completed: pd.DataFrame, **how: Any) -> pd.DataFrame:
        """Rules work row by row, so a patient's constant is then taken from one row: the first that implies it."""
        context, rules = self.context, self.rules
        completed = rules.obeyed(context, frame, completed, **how)
        constants = [name for name in self._constants(frame) if name in rules.book.names]
        if context.visits is None or self.earlier_only or not constants:
            return completed
        visits, implied, fixed = self._visits_in_order(frame), rules.implied(context, frame), {}
        for name in constants:
            rows = implied[name][visits.index].sort_values(ascending=False, kind="stable").index
            first = completed[name][rows].groupby(visits["patient"]).transform("first").reindex(frame.index)
            fixed[name] = completed[name].mask(frame[name].isna() & completed[name].notna() & first.notna(), first)
        return rules.obeyed(context, frame.assign(**fixed), completed.assign(**fixed), **how)

    def _constants(self, frame: pd.DataFrame) -> list[str]:
        """The columns with gaps that are the same in all of a patient's rows."""
        same = (name for name, entry in self.context.entries.items() if entry.blank_means == Blank.SAME)
        return [name for name in same if name in frame and frame[name].hasnans]

    def _visits_in_order(self, frame: pd.DataFrame) -> pd.DataFrame:
        assert self.context.visits is not None
        return self.context.visits.reindex(frame.index).sort_values("time", kind="stable", na_position="first")

    def obey(self, frame: pd.DataFrame, completed: pd.DataFrame, held: str | None = None) -> pd.DataFrame:
        """A completed table whose estimates were changed, within its limits and rules again.

        The column `held` keeps its new values as far as the recorded cells allow, and the other estimates follow it.
        """
        context, cut = self.context, {}
        for name in frame.select_dtypes("number"):
            values = completed[name].clip(*context.bounds.get(name, (None, None)))
            if name in context.limits:
                values = values.clip(*(context.limits_of(name, frame)[end] for end in ("lower", "upper")))
            cut[name] = values.where(frame[name].isna(), completed[name])
        return self.rules.obeyed(context, frame, completed.assign(**cut), held=held)

    @property
    def _centre(self) -> str | None:
        return None if self.context.centre is None else str(self.context.centre.name)

    def _inputs(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The frame with the further columns that the imputer understands, and the parameters that name them."""
        context, accepted = self.context, self.imputer.get_params(deep=False)
        extras: dict[str, pd.Series] = {}
        parameters: dict[str, Any] = {}
        if self._keeps_rules:
            parameters |= {"relations": self.rules.rules, "witnesses": self.rules.witnesses or None}
            beside = context.beside.reindex(index=frame.index, columns=self.rules.witnesses)
            extras |= {name: cells for name, cells in beside.items() if name not in frame}
        if "kinds" in accepted:
            scores = [name for name in frame.select_dtypes("number") if name in context.entries]
            parameters["kinds"] = {n: "score" for n in scores if context.entries[n].kind == Kind.SCORE} or None
        if "applicable" in accepted and (applies := context.in_the_fit(frame)):
            parameters["applicable"] = {name: _extra(name, "applies") for name in applies}
            extras |= {_extra(name, "applies"): where.astype(float) for name, where in applies.items()}
        if "censored" not in accepted:
            frame = context.near_their_limits(frame)
        elif censored := [name for name in context.limits if name in frame]:
            parameters["censored"] = {name: (_extra(name, "lower"), _extra(name, "upper")) for name in censored}
            for name in censored:
                extras |= {_extra(name, end): ends for end, ends in context.limits_of(name, frame).items()}
        if "patient" in accepted and context.visits is not None:
            parameters |= {part: _extra("row", part) for part in context.visits} | {"earlier_only": self.earlier_only}
            extras |= {_extra("row", part): facts.reindex(frame.index) for part, facts in context.visits.items()}
        if "centre" in accepted and context.centre is not None:
            parameters["centre"] = self._centre
            if self._centre not in frame:
                extras[str(self._centre)] = context.centre.reindex(frame.index)
        return (pd.concat([frame, pd.DataFrame(extras)], axis=1) if extras else frame), parameters

    def _obey(self, frame: pd.DataFrame, filled: pd.DataFrame) -> pd.DataFrame:
        context, completed = self.context, filled[frame.columns].copy()
        if self._centre is not None and self._centre in frame and len(centres := self.seen[self._centre]):
            # A model needs some centre for every row; the file's blank stays.
            completed[self._centre] = completed[self._centre].fillna(centres[0])
        if context.visits is not None:
            visits = self._visits_in_order(frame)
            for name in self._constants(frame):
                first = completed[name][visits.index].groupby(visits["patient"]).transform("first")
                completed[name] = completed[name].mask(frame[name].isna() & first.notna(), first)
        if not context.conditions:
            return completed
        completed = self._on_steps(frame, completed, list(context.gates))
        self._open_gates(frame, completed)
        for name, where in context.applies(frame, completed).items():
            completed[name] = completed[name].where(where.fillna(True).astype(bool))
        return completed

    def _on_steps(self, frame: pd.DataFrame, completed: pd.DataFrame, names: list[str]) -> pd.DataFrame:
        moved = {}
        for name in names:
            entry = self.context.entries.get(name)
            if entry and entry.kind in DISCRETE and name in frame and frame[name].dtype == np.float64:
                steps = np.sort(self.seen[name].to_numpy(float))
                if len(steps := steps[np.isfinite(steps)]):
                    nearest = steps[np.searchsorted((steps[1:] + steps[:-1]) / 2, completed[name])]
                    moved[name] = completed[name].mask(frame[name].isna() & completed[name].notna(), nearest)
        return completed.assign(**moved)

    def _open_gates(self, frame: pd.DataFrame, completed: pd.DataFrame) -> None:
        """Someone with a recorded count of cigarettes is not filled in as a non-smoker."""
        outside = dict(self.context.gates.reindex(frame.index).items())
        for name, condition in self.context.conditions.items():
            if condition is None or name not in frame:
                continue
            for gate in (gate for gate in columns_of(condition) if gate in frame):
                rows = frame[name].notna() & frame[gate].isna()
                for value in self.seen[gate][:_MOST_TRIES]:
                    values = outside | dict(completed.items())
                    if not (rows := rows & ~condition.holds(values, {}).fillna(True).astype(bool)).any():
                        break
                    tried = completed[gate].mask(rows, value)
                    opened = condition.holds(values | {gate: tried}, {}).fillna(False).astype(bool)
                    completed[gate] = completed[gate].mask(rows & opened, value)
