"""What the imputers are told."""

from dataclasses import dataclass, field

from mnarcore.imputers.parameters import MECHANISMS
from mnarcore.studies.settings.shared import COLUMNS, NAMES, require_choice, require_methods

LEVEL = "level:"
TUNABLE = ("penalty", "rank", "noise_variance")


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """What the imputers are told. Each takes the parts that it understands.

    Parameters
    ----------
    mechanisms : dict
        From a column to when it goes missing: "auto", "high", "low", "both" or "ignorable"; or "level:X" if its level X
        goes missing more often.
    use_relations : bool
        Whether filled values keep to the rules of the table: its sums, bands, orders and the like.
    relations : tuple of str
        Rules to hold besides those that are found, such as "index = hr / sbp" or "icu_days <= stay".
    tuning : dict
        From a method's key to its `penalty`, `rank` or `noise_variance`.
    ignorable : bool
        Whether to take it that the recorded data explain every gap, whatever `mechanisms` says.
    dropped_relations : tuple of str
        Rules that are not to hold, though the rows bear them out.
    drivers : dict
        From a measurement to the other columns that its gaps are known to follow, whatever part its own value plays.
    """

    mechanisms: dict[str, str] = field(default_factory=dict, metadata={NAMES: COLUMNS})
    use_relations: bool = True
    relations: tuple[str, ...] = ()
    tuning: dict[str, dict[str, float]] = field(default_factory=dict)
    ignorable: bool = False
    dropped_relations: tuple[str, ...] = ()
    drivers: dict[str, tuple[str, ...]] = field(default_factory=dict, metadata={NAMES: COLUMNS})

    def __post_init__(self) -> None:
        for mechanism in self.mechanisms.values():
            if not (mechanism.startswith(LEVEL) and mechanism != LEVEL):
                require_choice("mechanism", mechanism, (*MECHANISMS, f"{LEVEL}VALUE"))
        require_methods(self.tuning)
        for parameters in self.tuning.values():
            for name in parameters:
                require_choice("tuning parameter", name, TUNABLE)
