"""The choices of the estimates and their sensitivity analysis."""

from dataclasses import dataclass, field

from mnarcore.studies.settings.shared import NAMES, ONE_VARIABLE, require_choice, require_ranges

PERTURBATIONS = {"shift": "Shift the filled values", "slope": "Change how strongly the value drives its own absence"}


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
        require_choice("perturbation", self.perturbation, PERTURBATIONS)
        require_ranges(self)
