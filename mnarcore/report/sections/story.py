"""The demonstration's four steps. Every figure in them is computed from the synthetic cohort."""

from collections.abc import Sequence

from mnarcore.dictionary import describe
from mnarcore.figures.imputation import distributions
from mnarcore.figures.names import method_name, percent, quantity, variable_name
from mnarcore.report.blocks import Block, Chart, finding, note
from mnarcore.report.sections import classifier, imputation
from mnarcore.studies.classification import Classification
from mnarcore.studies.imputation import Imputation, score_against_truth
from mnarcore.studies.selection import incomplete_measurements
from mnarcore.studies.settings import ClassifierSettings, OutputSettings, Settings
from mnarcore.tables import Table

NAIVE, MODEL, OUTCOME = "mean", Settings().method, "Tranexamic.acid"
SETTINGS = Settings(
    outcome=OUTCOME,
    classifier=ClassifierSettings(methods=(MODEL, NAIVE), comparators=False),
    output=OutputSettings(side_by_side=(MODEL, NAIVE)),
)


def columns(cohort: Table) -> list[str]:
    """The variables with gaps, those that are missing because of their own value first."""
    names = incomplete_measurements(describe(cohort), cohort.frame)
    return sorted(names, key=lambda name: cohort.variables[name].mechanism not in ("high", "low", "both"))


def reason(cohort: Table, column: str) -> list[Block]:
    """The missing values against the recorded ones."""
    seen, hidden = cohort.frame[column], imputation.missing_truth(cohort, column)
    assert hidden is not None
    return [
        finding(
            f"{variable_name(cohort, column)} is missing for {percent(seen.isna().mean())} of the patients. "
            f"{cohort.variables[column].reason} The recorded values average {quantity(cohort, column, seen.mean())}, "
            f"and the missing ones {quantity(cohort, column, hidden.mean())}."
        ),
        Chart("Recorded and truly missing values", distributions(cohort, column, seen, {}, hidden)),
        note("Only a synthetic cohort can show the missing values. No method sees them."),
    ]


def filling(results: Sequence[Imputation], method: str, cohort: Table, column: str) -> list[Block]:
    """One method's values against the truth; for the model, its wins and losses on every variable too."""
    result = next(each for each in results if each.method == method)
    line = score_against_truth(result, cohort.truth).set_index("variable").loc[column]
    text = (
        f"{method_name(method)} fills in {quantity(cohort, column, line.filled_mean)} on average, where the truth is "
        f"{quantity(cohort, column, line.true_mean)}. It is typically off by {quantity(cohort, column, line.rmse)}"
    )
    chart = imputation.distribution(result, cohort, column, reveal=True)
    if method == NAIVE:
        return [finding(f"{text}, and gives every patient the same value."), chart]
    return [
        finding(f"{text}, against {quantity(cohort, column, line.rmse / line.rmse_over_mean)} for the mean."),
        chart,
        imputation.against_truth([result], cohort),
        note(
            "The model was not told why any value is missing. Part of its gain comes from the other variables, "
            "which ordinary imputers use too: the Imputation page sets the methods side by side."
        ),
    ]


def decision(result: Classification, cohort: Table) -> list[Block]:
    """Whether better values make a better classifier."""
    return [
        *classifier.headline(result, NAIVE),
        note(classifier.target(cohort, OUTCOME)),
        *classifier.differences(result, NAIVE)[:1],
        *classifier.paper_tables(result),
    ]
