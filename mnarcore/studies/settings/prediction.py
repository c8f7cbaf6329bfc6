"""The choices of the classifier studies."""

from dataclasses import dataclass, field

from mnarcore.errors import InputError
from mnarcore.prediction.classifiers import CLASSIFIERS, DEFAULT_CLASSIFIER, PAPERS_CLASSIFIERS
from mnarcore.prediction.decisions import DECISIONS, DecisionRule
from mnarcore.studies.settings.shared import (
    COLUMNS,
    COMPARED_METHODS,
    NAMES,
    require_choice,
    require_methods,
    require_ranges,
)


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
        The cost of a missed case, counted in false alarms.
    decision : str
        How the costs enter: "threshold", "tuned" or "weights".
    prehospital_only : bool
        Whether to use only the variables that are known before arrival.
    classifiers : tuple of str
        The keys of the classifiers to compare: "logistic", "spline", "forest", "boosting", or one that was added.
    indicators : bool
        Whether the classifiers are also told which values were missing.
    tune : bool
        Whether to choose each classifier's penalty or tree size by cross-validation in the training rows.
    recalibrate : bool
        Whether to correct the risks by a line fitted to the training rows' cross-validated ones.
    validate_by : str, optional
        A centre to leave out in turn, or a date whose later period is tested, in place of the random splits. That
        column is then no predictor.
    subgroups : str, optional
        A column by whose values the performance is also shown.
    for_new_patients : str
        The key of the classifier that scores new patients.
    """

    methods: tuple[str, ...] = COMPARED_METHODS
    comparators: bool = True
    splits: int = 10
    cost_ratio: float = 5.0
    decision: str = "threshold"
    prehospital_only: bool = False
    classifiers: tuple[str, ...] = PAPERS_CLASSIFIERS
    indicators: bool = False
    tune: bool = False
    recalibrate: bool = False
    validate_by: str | None = field(default=None, metadata={NAMES: COLUMNS})
    subgroups: str | None = field(default=None, metadata={NAMES: COLUMNS})
    for_new_patients: str = DEFAULT_CLASSIFIER

    def __post_init__(self) -> None:
        require_methods(self.methods)
        require_choice("decision rule", self.decision, DECISIONS)
        require_ranges(self)
        for key in (*self.classifiers, self.for_new_patients):
            require_choice("classifier", key, CLASSIFIERS)
        if len(set(self.classifiers)) < len(self.classifiers):
            raise InputError("A classifier is named twice.")

    @property
    def rule(self) -> DecisionRule:
        """How a risk becomes a decision."""
        return DecisionRule(self.decision, self.cost_ratio)

    @property
    def cost_threshold(self) -> float:
        """The risk above which a positive decision has the lower expected loss."""
        return self.rule.cost_threshold
