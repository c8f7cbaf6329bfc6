"""Every choice that a user makes, as one frozen, validated object that holds no patient data."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import reduce
from typing import Any, Self

from mnarcore.dictionary.cells import from_cells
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
LEVEL = "level:"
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
    """What the imputers are told. Each takes the parts that it understands.

    Parameters
    ----------
    mechanisms : dict
        From a column to when it goes missing: "auto", "high", "low", "both" or "ignorable"; or "level:X" if its level X
        goes missing more often.
    use_relations : bool
        Whether to compute values that follow exactly from others.
    relations : tuple of str
        Formulas such as "index = hr / sbp". With none, they are found from the data.
    tuning : dict
        From a method's key to its `penalty`, `rank` or `noise_variance`.
    ignorable : bool
        Whether to take it that the recorded data explain every gap, whatever `mechanisms` says.
    """

    mechanisms: dict[str, str] = field(default_factory=dict, metadata={NAMES: COLUMNS})
    use_relations: bool = True
    relations: tuple[str, ...] = ()
    tuning: dict[str, dict[str, float]] = field(default_factory=dict)
    ignorable: bool = False

    def __post_init__(self) -> None:
        for mechanism in self.mechanisms.values():
            if not (mechanism.startswith(LEVEL) and mechanism != LEVEL):
                _require_choice("mechanism", mechanism, (*MECHANISMS, f"{LEVEL}VALUE"))
        _require_methods(self.tuning)
        for parameters in self.tuning.values():
            for name in parameters:
                _require_choice("tuning parameter", name, TUNABLE)


@dataclass(frozen=True, kw_only=True)
class ClassifierSettings:
    """The two-step study.

    Parameters
    ----------
    methods : tuple of str
        The keys of the methods to compare.
    comparators : bool
        Whether to add missingness indicators, gradient boosting on the unfilled table, and complete cases.
    splits : int
        The number of stratified 80/20 splits.
    cost_ratio : float
        The cost of a missed treatment, counted in needless ones.
    decision : str
        How the costs enter: "threshold", "tuned" or "weights".
    prehospital_only : bool
        Whether to use only the variables that are known before arrival.
    """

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
    """Ampute and score.

    Parameters
    ----------
    column : str, optional
        The measurement whose values are hidden; chosen from the table by default.
    methods : tuple of str
        The keys of the methods to compare.
    mechanism, link : str
        Which values are hidden ("high", "low", "both", "mar" or "mcar"), along a "logistic" or "probit" curve.
    rate : float, optional
        The column's total share of gaps afterwards; chosen from the table by default.
    strength : float
        The curve's slope, per standard deviation.
    driver : str, optional
        The variable that drives "mar"; the most closely correlated by default.
    repeats : int
        How many times values are hidden.
    drop_related : bool
        Whether to withhold the columns that it can be computed from.
    """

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
    """The tipping-point analysis.

    Parameters
    ----------
    column : str, optional
        The measurement whose assumption is varied; the one with most gaps by default.
    perturbation : str
        "shift" moves the filled values, and "slope" changes how strongly the value drives its own absence.
    span : float
        How far to go each way: standard deviations for a shift, log-odds for a slope.
    steps : int
        The points on each side of zero.
    splits : int
        The splits on which the classifier is followed.
    """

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
    """Choices that change how results are shown or written, and call for no refitting.

    Parameters
    ----------
    side_by_side : tuple of str
        The keys of the methods whose filled values are shown together.
    reference : str
        The method that the others' classifiers are compared with.
    threshold : float, optional
        The risk at which errors are counted; the one that the costs imply by default.
    round_filled : bool
        Whether to round filled values as their column is recorded.
    keep_dialect : bool
        Whether to write CSV with the input's separators and encoding.
    """

    side_by_side: tuple[str, ...] = COMPARED_METHODS
    reference: str = "mean"
    threshold: float | None = None
    round_filled: bool = False
    keep_dialect: bool = False
    weighed: str | None = field(default=None, metadata={NAMES: ONE_VARIABLE})

    def __post_init__(self) -> None:
        _require_methods(self.side_by_side)
        _require_ranges(self)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """All choices.

    Parameters
    ----------
    reading : ReadOptions
        How the file is read.
    columns : tuple of str, optional
        The variables; guessed by default.
    outcome, positive : str, optional
        The outcome's column, and its positive value or a cut such as "> 2", which is guessed by default.
    patient_id : str, optional
        The column that tells a patient's rows; guessed by default.
    seed : int
        The seed of every random choice.
    method : str
        The key of the method that fills the gaps.
    draws : int
        The number of multiple imputations.
    assumptions : Assumptions
        What the imputers are told.
    classifier, check, sensitivity, simulation, output : dataclass
        The choices of each study, and of how results are shown.
    dictionary : dict
        For a column, the fields of its dictionary entry that overrule the guesses, as text.
    also_filled : tuple of str, optional
        Columns that are filled from the variables without informing them, such as those known only after the outcome.
        Guessed along with `columns`.

    Examples
    --------
    >>> Settings(outcome="died").set("classifier.splits", 3).classifier.splits
    3
    """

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
    dictionary: dict[str, dict[str, str]] = field(default_factory=dict)
    also_filled: tuple[str, ...] | None = field(default=None, metadata={NAMES: COLUMNS})

    def __post_init__(self) -> None:
        _require_choice("method", self.method, METHODS)
        for column, cells in self.dictionary.items():
            from_cells(column, cells)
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
