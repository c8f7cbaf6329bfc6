"""A model's terms as data, its design matrix, and the comparisons that are reported.

A row is held as `codes`, a number per term: a measurement's value, or the position of a level.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np

_CURVE_POINTS = 61
Where = Literal["reported", "knots", "grid"]


@dataclass(frozen=True)
class Term:
    """A category if it has `levels`, a restricted cubic spline if it has `knots`, and otherwise a straight line.

    Estimates compare each of `points` with `reference`. A curve is drawn over `span`.
    """

    column: str
    reference: float
    points: tuple[float, ...]
    levels: tuple[Any, ...] = ()
    knots: tuple[float, ...] = ()
    span: tuple[float, ...] = ()
    per: float = np.nan

    def basis(self, codes: np.ndarray) -> np.ndarray:
        """The term's columns, on a new last axis. A spline's are those of Harrell (2015, section 2.4.5)."""
        x = codes[..., None]
        if self.levels:
            return np.where(np.isnan(x), np.nan, x == np.arange(1, len(self.levels)))
        if not self.knots:
            return x - self.reference
        knots = np.array(self.knots)
        cubes = np.maximum(x - knots, 0) ** 3 / np.ptp(knots) ** 2
        share = (knots[-1] - knots[:-2]) / (knots[-1] - knots[-2])
        bends = cubes[..., :-2] - share * cubes[..., -2:-1] + (share - 1) * cubes[..., -1:]
        return np.concatenate([x - self.reference, bends], axis=-1)

    def steps(self, where: Where) -> list["Step"]:
        if self.knots and where == "knots":
            return [Step(self.column, self.knots[0], knot) for knot in self.knots[1:]]
        ends = np.linspace(*self.span[:2], num=_CURVE_POINTS) if self.knots and where == "grid" else self.points  # type: ignore[call-overload]
        return [Step(self.column, self.reference, float(end)) for end in ends]


class Step(NamedTuple):
    column: str
    start: float
    end: float


class Effect(NamedTuple):
    """One term or, with two `columns`, their interaction. `given` holds the terms that it depends on at some code."""

    columns: tuple[str, ...]
    given: tuple[tuple[str, float], ...] = ()


class Line(NamedTuple):
    """One estimate: the change along a step or, with two, how that change differs along the other."""

    effect: Effect
    steps: tuple[Step, ...]


@dataclass(frozen=True)
class Design:
    terms: dict[str, Term]
    interactions: tuple[tuple[str, ...], ...] = ()

    @property
    def straight(self) -> bool:
        return not self.interactions and not any(term.knots for term in self.terms.values())

    def matrix(self, codes: np.ndarray) -> np.ndarray:
        """From codes, on the last axis, to the model's columns without an intercept. Gaps stay gaps."""
        bases = {name: term.basis(codes[..., j]) for j, (name, term) in enumerate(self.terms.items())}
        products = [bases[first][..., :, None] * bases[second][..., None, :] for first, second in self.interactions]
        flat = [each.reshape(*codes.shape[:-1], each.shape[-2] * each.shape[-1]) for each in products]
        return np.concatenate([*bases.values(), *flat], axis=-1)

    def owners(self) -> list[tuple[str, ...]]:
        """For each column of the matrix, its term or pair of terms."""
        widths = {name: term.basis(np.zeros(1)).shape[1] for name, term in self.terms.items()}
        groups = [*((name,) for name in self.terms), *self.interactions]
        return [group for group in groups for _ in range(int(np.prod([widths[name] for name in group])))]

    def only(self, columns: Iterable[str]) -> "Design":
        kept = set(columns)
        terms = {name: term for name, term in self.terms.items() if name in kept}
        return Design(terms, tuple(pair for pair in self.interactions if kept.issuperset(pair)))

    def effects(self) -> list[Effect]:
        """Each term, and then each interaction. Of two that interact, one is shown at every level of the other."""
        found = []
        for name in self.terms:
            partners = [other for pair in self.interactions if name in pair for other in pair if other != name]
            given = {other: self.terms[other].reference for other in partners}
            found.append(Effect((name,), tuple(given.items())))
            for first, second in self.interactions:
                shown, within = (first, second) if self.terms[second].levels else (second, first)
                if shown == name and self.terms[within].levels:
                    found += [
                        Effect((name,), tuple((given | {within: at}).items())) for at in self.terms[within].points
                    ]
        return [*found, *map(Effect, self.interactions)]

    def lines(self, effect: Effect, where: Where = "reported") -> list[Line]:
        return [Line(effect, steps) for steps in product(*(self.terms[name].steps(where) for name in effect.columns))]

    def contrasts(self, lines: Sequence[Line]) -> np.ndarray:
        """For each line, the weights of the coefficients that give it."""
        base = {name: term.reference for name, term in self.terms.items()}
        codes, signs, starts = list[list[float]](), [], []
        for line in lines:
            starts.append(len(codes))
            for ends in product((False, True), repeat=len(line.steps)):
                at = {step.column: step.end if end else step.start for step, end in zip(line.steps, ends, strict=True)}
                codes.append(list((base | dict(line.effect.given) | at).values()))
                signs.append((-1) ** ends.count(False))
        return np.add.reduceat(self.matrix(np.array(codes)) * np.array(signs)[:, None], starts)

    def bends(self, effect: Effect) -> np.ndarray:
        """Contrasts that are all zero just when a curve is a straight line."""
        rises, knots = self.contrasts(self.lines(effect, "knots")), np.array(self.terms[effect.columns[0]].knots)
        return rises[:-1] - np.outer((knots[1:-1] - knots[0]) / np.ptp(knots), rises[-1])
