"""The choices of the study that hides known values."""

from dataclasses import dataclass, field

from mnarcore.missingness.amputation import HIDING, LINKS
from mnarcore.studies.settings.shared import (
    COMPARED_METHODS,
    NAMES,
    ONE_VARIABLE,
    require_choice,
    require_methods,
    require_ranges,
)


@dataclass(frozen=True, kw_only=True)
class CheckSettings:
    """Hide and score.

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
        require_methods(self.methods)
        require_choice("mechanism", self.mechanism, HIDING)
        require_choice("link", self.link, LINKS)
        require_ranges(self)
