"""Every choice that a user makes, as one frozen, validated object that holds no patient data."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import reduce
from typing import Any, Self

from mnarcore.errors import InputError
from mnarcore.imputers import METHODS
from mnarcore.imputers.parameters import MECHANISMS
from mnarcore.missingness.amputation import HIDING, LINKS
from mnarcore.prediction.decisions import DECISIONS, DecisionRule
from mnarcore.studies.simulation import SimulationSettings
from mnarcore.tables import ReadOptions

PERTURBATIONS = {"shift": "Shift the filled values", "slope": "Change how strongly the value drives its own absence"}
# A field that names columns says so in its metadata, as {NAMES: role}. It holds a name, a tuple of names, or a mapping
# from names, which are then spelt as in the table. One that names a variable is let go when that is no longer chosen.
NAMES, COLUMNS, ONE_VARIABLE = "names", "columns", "one variable"
TUNABLE = ("penalty", "rank", "noise_variance")
COMPARED_METHODS = ("adaptive", "model", "mask-soft", "soft", "mean")
RANGES: dict[str, tuple[float, float]] = {
    "seed": (0, 2**32 - 1),
    "draws": (2, 200),
    "splits": (1, 200),
    "cost_ratio": (0.01, 1000.0),
    "repeats": (1, 500),
    "rate": (0.01, 0.99),
    "strength": (0.1, 20.0),
    "span": (0.1, 10.0),
    "steps": (1, 20),
    "threshold": (0.0, 1.0),
}


def _require_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"Unknown {name} '{value}': choose from {', '.join(choices)}.")


def _require_ranges(section: object) -> None:
    for name, (low, high) in RANGES.items():
        value = getattr(section, name, None)
        if value is not None and not low <= value <= high:
            raise InputError(f"The {name.replace('_', ' ')} must lie between {low} and {high}, not {value}.")


def _require_methods(methods: Collection[str]) -> None:
    for method in methods:
        _require_choice("method", method, METHODS)
    if len(set(methods)) < len(methods):
        raise InputError("A method is named twice.")


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """What the imputers are told. Each takes the parts that it understands."""

    mechanisms: dict[str, str] = field(default_factory=dict, metadata={NAMES: COLUMNS})
    use_relations: bool = True
    relations: tuple[str, ...] = ()
    tuning: dict[str, dict[str, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for mechanism in self.mechanisms.values():
            _require_choice("mechanism", mechanism, MECHANISMS)
        _require_methods(self.tuning)
        for parameters in self.tuning.values():
            for name in parameters:
                _require_choice("tuning parameter", name, TUNABLE)


@dataclass(frozen=True, kw_only=True)
class ClassifierSettings:
    """The two-step study. `cost_ratio` is the cost of a missed treatment, counted in needless ones."""

    methods: tuple[str, ...] = COMPARED_METHODS
    comparators: bool = True
    splits: int = 10
    cost_ratio: float = 5.0
    decision: str = "threshold"
    prehospital_only: bool = False

    def __post_init__(self) -> None:
        _require_methods(self.methods)
        _require_choice("decision rule", self.decision, DECISIONS)
        _require_ranges(self)

    @property
    def rule(self) -> DecisionRule:
        """How a risk becomes a decision."""
        return DecisionRule(self.decision, self.cost_ratio)

    @property
    def cost_threshold(self) -> float:
        """The risk above which treating has the lower expected loss."""
        return self.rule.cost_threshold


@dataclass(frozen=True, kw_only=True)
class CheckSettings:
    """Ampute and score. `rate` is the column's total share of gaps afterwards; None is chosen from the table."""

    column: str | None = field(default=None, metadata={NAMES: ONE_VARIABLE})
    methods: tuple[str, ...] = COMPARED_METHODS
    mechanism: str = "high"
    link: str = "logistic"
    rate: float | None = None
    strength: float = 3.0
    driver: str | None = field(default=None, metadata={NAMES: ONE_VARIABLE})
    repeats: int = 10
    drop_related: bool = False

    def __post_init__(self) -> None:
        _require_methods(self.methods)
        _require_choice("mechanism", self.mechanism, HIDING)
        _require_choice("link", self.link, LINKS)
        _require_ranges(self)


@dataclass(frozen=True, kw_only=True)
class SensitivitySettings:
    """`steps` points on each side of zero, out to `span`: standard deviations for a shift, log-odds for a slope."""

    column: str | None = field(default=None, metadata={NAMES: ONE_VARIABLE})
    perturbation: str = "shift"
    span: float = 2.0
    steps: int = 4
    splits: int = 5

    def __post_init__(self) -> None:
        _require_choice("perturbation", self.perturbation, PERTURBATIONS)
        _require_ranges(self)


@dataclass(frozen=True, kw_only=True)
class OutputSettings:
    """Choices that change how results are shown or written, and call for no refitting."""

    side_by_side: tuple[str, ...] = COMPARED_METHODS
    reference: str = "mean"
    threshold: float | None = None
    round_filled: bool = False
    keep_dialect: bool = False

    def __post_init__(self) -> None:
        _require_methods(self.side_by_side)
        _require_ranges(self)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """All choices. `columns` and `positive` are guessed from the table while they are None."""

    reading: ReadOptions = field(default_factory=ReadOptions)
    columns: tuple[str, ...] | None = field(default=None, metadata={NAMES: COLUMNS})
    outcome: str | None = field(default=None, metadata={NAMES: COLUMNS})
    positive: str | None = None
    patient_id: str | None = field(default=None, metadata={NAMES: COLUMNS})
    seed: int = 0
    method: str = "adaptive"
    draws: int = 20
    assumptions: Assumptions = field(default_factory=Assumptions)
    classifier: ClassifierSettings = field(default_factory=ClassifierSettings)
    check: CheckSettings = field(default_factory=CheckSettings)
    sensitivity: SensitivitySettings = field(default_factory=SensitivitySettings)
    simulation: SimulationSettings = field(default_factory=SimulationSettings)
    output: OutputSettings = field(default_factory=OutputSettings)

    def __post_init__(self) -> None:
        _require_choice("method", self.method, METHODS)
        _require_ranges(self)

    def get(self, path: str) -> Any:
        """The value at a dotted path, such as "classifier.splits"."""
        return reduce(getattr, path.split("."), self)

    def set(self, path: str, value: Any) -> Self:
        """A validated copy with another value at a dotted path."""
        return _replaced(self, path.split("."), value)

    def column_paths(self, role: str | None = None) -> list[str]:
        """The dotted paths of the settings that name columns: all of them, or those marked with this role."""
        return [path for path, marked in _column_fields(self) if role in (None, marked)]


def _column_fields(section: Any, prefix: str = "") -> Iterator[tuple[str, str]]:
    for each in fields(section):
        if NAMES in each.metadata:
            yield prefix + each.name, each.metadata[NAMES]
        elif is_dataclass(inner := getattr(section, each.name)):
            yield from _column_fields(inner, f"{prefix}{each.name}.")


def _replaced(section: Any, names: list[str], value: Any) -> Any:
    name, *deeper = names
    return replace(section, **{name: _replaced(getattr(section, name), deeper, value) if deeper else value})
