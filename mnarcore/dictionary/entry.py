"""One column's entry in the data dictionary."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, Self

from mnarcore.dictionary.conditions import Condition


class Role(StrEnum):
    VARIABLE = "variable"
    OUTCOME = "outcome"
    FOLLOW_UP = "follow-up time"
    AFTER_OUTCOME = "after the outcome"
    PATIENT = "patient"
    VISIT_TIME = "visit time"
    CENTRE = "centre"
    WEIGHT = "sampling weight"
    NOT_ANALYSED = "not analysed"


class Kind(StrEnum):
    MEASUREMENT = "measurement"
    SCORE = "ordered score"
    CATEGORY = "category"
    YES_NO = "yes/no"
    DATE = "date or time"
    TEXT = "text"


class Blank(StrEnum):
    LOST = "lost"
    NO = "no or zero"
    SAME = "same as patient"
    NOT_APPLICABLE = "not applicable"
    LEAVE = "leave blank"


DISCRETE = (Kind.SCORE, Kind.CATEGORY, Kind.YES_NO)


@dataclass(frozen=True)
class Entry:
    """What a column is, and what a blank in it means.

    Attributes
    ----------
    levels : dict
        The codes of a score, category or yes/no in order, each with its label or "".
    applies_when : Condition or None
        Where it does not hold, a blank is no gap. With `blank_means` "not applicable" and no condition, none is.
    reasons : dict
        Why each field is as it is, where that is not obvious.
    gives_away : str or None
        How the column gives the outcome away, whatever its role.
    """

    column: str
    label: str
    unit: str | None = None
    role: Role = Role.VARIABLE
    kind: Kind = Kind.MEASUREMENT
    levels: dict[str, str] = field(default_factory=dict)
    lower: float | None = None
    upper: float | None = None
    missing_codes: tuple[str, ...] = ()
    blank_means: Blank = Blank.LOST
    applies_when: Condition | None = None
    reasons: dict[str, str] = field(default_factory=dict)
    gives_away: str | None = None

    @property
    def reason(self) -> str:
        """All the reasons, as sentences."""
        return " ".join(f"{text[0].upper()}{text[1:]}." for text in dict.fromkeys(self.reasons.values()))

    def because(self, reason: str, **changes: Any) -> Self:
        """A copy with other fields, of which the first is so for this reason."""
        return replace(self, reasons={**self.reasons, next(iter(changes)): reason}, **changes)
