"""One model under each assumption, side by side."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mnarcore.statistics.regression.design import Design, Effect, Line, Step
from mnarcore.studies.estimation.model import Model
from mnarcore.studies.estimation.pooled import FIGURES, Pooled, lines_of
from mnarcore.tables.text import as_text

# The analyses, by the prefix of their columns.
WITH_DOUBT, ORDINARY, COMPLETE_CASES, UNADJUSTED = "", "mar_", "complete_case_", "unadjusted_"
_TIMES = " × "


@dataclass(frozen=True)
class Estimates:
    """`lead` is the analysis that a manuscript leads with, and on whose imputations the unadjusted figures rest.

    `compared` are those that differ in what they assume. `hazards` has, for each term of a Cox model, the p-value
    against its hazard ratio being the same at all times.
    """

    model: Model
    analyses: dict[str, Pooled]
    lead: str
    compared: tuple[str, ...]
    hazards: dict[tuple[str, ...], float]

    @cached_property
    def lines(self) -> list[Line]:
        return lines_of(self.model.design)

    @property
    def null(self) -> float:
        return 0.0 if self.model.kind == "linear" else 1.0

    @property
    def leading(self) -> Pooled:
        return self.analyses[self.lead]

    def rows_of(self, effect: Effect) -> list[int]:
        return [row for row, line in enumerate(self.lines) if line.effect == effect]

    def sides(self, prefix: str) -> np.ndarray:
        """Per line, 1 or -1 if its interval lies above or below no effect, 0 if it holds that, and NaN if blank."""
        figures = self.analyses[prefix].figures
        return (1.0 * (figures.lower > self.null) - (figures.upper < self.null)).where(figures.se.notna()).to_numpy()

    @cached_property
    def main(self) -> int | None:
        return main_line(self.model, self.leading)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row per term and level, with the figures of every analysis."""
        design, parts = self.model.design, {}
        names = pd.DataFrame([_names(design, line) for line in self.lines])
        for prefix, pooled in self.analyses.items():
            joint = [pooled.joint.get(line.effect, np.nan) for line in self.lines]
            figures = pooled.figures.assign(joint_p=joint, rows=pooled.rows or np.nan, imputations=pooled.imputations)
            if prefix == COMPLETE_CASES:
                figures = figures.assign(fmi=np.nan).drop(columns=["mc_error", "imputations"])
            parts[prefix] = figures
        main = list(FIGURES[: FIGURES.index("fmi") + 1])
        columns = [part[main].add_prefix(prefix) for prefix, part in parts.items()]
        rest = [part.drop(columns=main).add_prefix(prefix) for prefix, part in parts.items()]
        return pd.concat([names[["term", "level", "per"]], *columns, names[["against", "given"]], *rest], axis=1)


def main_line(model: Model, pooled: Pooled) -> int | None:
    """The line to lead with: the clearest of the first term chosen, or else of the term that is clearest as a whole."""
    figures, lines = pooled.figures, lines_of(model.design)
    strength = (figures.estimate if model.kind == "linear" else np.log(figures.estimate)).abs() / figures.se

    def rank(row: int) -> tuple[bool, float, float]:
        effect = lines[row].effect
        joint = np.nan_to_num(pooled.joint.get(effect, np.nan), nan=1)
        return not (model.chosen and effect == lines[0].effect), float(joint), -strength[row]

    singles = {(name,) for name in model.columns}
    rows = [row for row, line in enumerate(lines) if line.effect.columns in singles and pd.notna(strength[row])]
    return min(rows, key=rank, default=None)


def value_at(design: Design, column: str, code: float) -> object:
    levels = design.terms[column].levels
    return levels[int(code)] if levels else code


def _names(design: Design, line: Line) -> dict[str, object]:
    compared: list[Step] = [step for step in line.steps if np.isnan(design.terms[step.column].per)]
    steps = [design.terms[step.column].per for step in line.steps if step not in compared]
    level, against = (
        _TIMES.join(as_text(value_at(design, step.column, getattr(step, end))) for step in compared) or None
        for end in ("end", "start")
    )
    given = " and ".join(f"{name} = {as_text(value_at(design, name, code))}" for name, code in line.effect.given)
    per = float(np.prod(steps))
    return {"term": _TIMES.join(line.effect.columns), "level": level, "per": per, "against": against, "given": given}
