"""The choices of the classifier studies."""

from dataclasses import dataclass

from mnarcore.prediction.decisions import DECISIONS, DecisionRule
from mnarcore.studies.settings.shared import COMPARED_METHODS, require_choice, require_methods, require_ranges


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
        require_methods(self.methods)
        require_choice("decision rule", self.decision, DECISIONS)
        require_ranges(self)

    @property
    def rule(self) -> DecisionRule:
        """How a risk becomes a decision."""
        return DecisionRule(self.decision, self.cost_ratio)

    @property
    def cost_threshold(self) -> float:
        """The risk above which treating has the lower expected loss."""
        return self.rule.cost_threshold
