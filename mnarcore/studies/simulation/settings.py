"""The paper's scenarios, and the choices of a simulation."""

import math
from dataclasses import dataclass, field, replace

from mnarcore.errors import InputError
from mnarcore.missingness.amputation import SIMULATED, check_mechanism

CUSTOM = "custom"
TUNINGS = {"user": "As a user gets it", "truth": "The paper's: tuned on the hidden truth"}
MAX_CELLS = 1_000_000


def _check_whole(name: str, value: object, low: int, high: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, int) or not low <= value <= high:
        span = f"from {low} up" if high == math.inf else f"from {low} to {high:,}"
        raise InputError(f"The {name} must be a whole number {span}.")


def _check_finite(name: str, value: object) -> None:
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise InputError(f"The {name} must be a number.")


@dataclass(frozen=True)
class Scenario:
    """A table Y = Θ + ε, with Θ of low rank and `noise` the variance of ε, and gaps in its first `incomplete` columns.

    A cell goes missing with probability F(slope · (z − centre)). F is the `link`; z is the cell's value ("high"), its
    negative ("low"), its absolute value ("both"), another column's value ("mar") or zero ("mcar"). The incomplete
    columns after the first take `later_slope` and `later_centre` where these are given.

    Parameters
    ----------
    label : str
        The name shown.
    rows, columns, rank, incomplete : int
        The table's shape, the rank of Θ, and the number of columns with gaps.
    noise : float
        The variance of ε.
    mechanism, link : str
        What z is, and whether F is "logistic" or "probit".
    slope, centre, later_slope, later_centre : float
        The curve of the first incomplete column, and optionally that of the others.
    """

    label: str = "Custom"
    rows: int = 100
    columns: int = 4
    rank: int = 1
    noise: float = 0.8
    incomplete: int = 1
    mechanism: str = "high"
    link: str = "logistic"
    slope: float = 3.0
    centre: float = 0.0
    later_slope: float | None = None
    later_centre: float | None = None

    def __post_init__(self) -> None:
        _check_whole("number of rows", self.rows, 10)
        _check_whole("number of columns", self.columns, 2)
        if self.rows * self.columns > MAX_CELLS:
            raise InputError(f"A simulated table can have at most {MAX_CELLS:,} cells.")
        _check_whole("rank", self.rank, 1, min(self.rows, self.columns) - 1)
        check_mechanism(self.mechanism, self.link, SIMULATED)
        _check_whole("number of incomplete columns", self.incomplete, 1, self.columns - (self.mechanism == "mar"))
        _check_finite("noise variance", self.noise)
        if self.noise <= 0:
            raise InputError("The noise variance must be above zero.")
        for slope, centre in (self.curve(0), self.curve(1)):
            _check_finite("mechanism's slope", slope)
            _check_finite("mechanism's centre", centre)
            if slope <= 0:
                raise InputError("The mechanism's slope must be above zero.")

    def curve(self, column: int) -> tuple[float, float]:
        """The slope and centre of an incomplete column's mechanism."""
        slope = self.later_slope if column and self.later_slope is not None else self.slope
        centre = self.later_centre if column and self.later_centre is not None else self.centre
        return slope, centre


_WIDE = Scenario(columns=50, rank=4)

SCENARIOS = {
    "univariate": Scenario("One column missing when high"),
    "bivariate": replace(
        _WIDE, label="Two columns of 50 missing when high", incomplete=2, later_slope=2.0, later_centre=1.0
    ),
    **{
        f"multivariate-{noise}": Scenario(
            f"Ten columns of 20 missing when high, noise {noise}", columns=20, rank=4, noise=noise, incomplete=10
        )
        for noise in (0.2, 0.5, 0.8)
    },
    "mar-rank1": Scenario("Missing according to another column, rank 1", mechanism="mar"),
    "mar-rank4": replace(_WIDE, label="Missing according to another column, rank 4", mechanism="mar"),
    "probit": Scenario("One column missing when high, by a probit curve", link="probit", slope=1.0),
}


@dataclass(frozen=True)
class SimulationSettings:
    """The choices of a simulation.

    Parameters
    ----------
    scenario : str
        A key of `SCENARIOS`, or "custom".
    custom : Scenario
        The scenario that "custom" stands for.
    methods : tuple of str
        The keys of the methods to compare.
    repeats : int
        The number of tables drawn.
    tunings : tuple of str
        Keys of `TUNINGS`.
    seed : int
        The seed of the tables and the methods.
    """

    scenario: str = "univariate"
    custom: Scenario = field(default_factory=Scenario)
    methods: tuple[str, ...] = ("adaptive", "model", "mask-soft", "mask-pca", "mimi", "soft", "pca", "mean")
    repeats: int = 10
    tunings: tuple[str, ...] = tuple(TUNINGS)
    seed: int = 0

    def __post_init__(self) -> None:
        if self.scenario not in (*SCENARIOS, CUSTOM):
            raise InputError(f"'{self.scenario}' is not a scenario: choose from {', '.join(SCENARIOS)} or {CUSTOM}.")
        if not self.methods:
            raise InputError("Choose at least one method.")
        if len(set(self.methods)) < len(self.methods) or len(set(self.tunings)) < len(self.tunings):
            raise InputError("A method or a tuning is named twice.")
        if not self.tunings or not set(self.tunings) <= set(TUNINGS):
            raise InputError(f"Choose one or both of the tunings {' and '.join(TUNINGS)}.")
        _check_whole("number of repeats", self.repeats, 1)
        _check_whole("seed", self.seed, 0)

    @property
    def chosen(self) -> Scenario:
        return self.custom if self.scenario == CUSTOM else SCENARIOS[self.scenario]
