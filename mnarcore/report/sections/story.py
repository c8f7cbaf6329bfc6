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

NAIVE, ORDINARY, MODEL = "mean", "iterative", Settings().method
OUTCOME, CUFF = "Tranexamic.acid", "SBP.ph"
# Errors within this share of each other are not worth telling apart.
_ALIKE = 0.05
SETTINGS = Settings(
    outcome=OUTCOME,
    classifier=ClassifierSettings(methods=(MODEL, NAIVE), comparators=False),
    output=OutputSettings(side_by_side=(MODEL, ORDINARY, NAIVE)),
)


def columns(cohort: Table) -> list[str]:
    """The variables with gaps, the cuff's first."""
    return sorted(incomplete_measurements(describe(cohort), cohort.frame), key=lambda name: name != CUFF)


def reason(cohort: Table, column: str) -> list[Block]:
    """The missing values against the recorded ones."""
    seen, hidden = cohort.frame[column], imputation.missing_truth(cohort, column)
    assert hidden is not None
    name = variable_name(cohort, column)
    why = (
        "The cuff gives no reading on a weak pulse, so it is mostly shocked patients who have no pressure on record."
        if column == CUFF
        else f"{name}. {cohort.variables[column].reason}"
    )
    return [
        finding(
            f"{why} The {len(hidden):,} missing values ({percent(seen.isna().mean())} of the patients) average "
            f"{quantity(cohort, column, hidden.mean())}, and the recorded ones {quantity(cohort, column, seen.mean())}."
        ),
        Chart("Recorded and truly missing values", distributions(cohort, column, seen, {}, hidden)),
        note("Only a synthetic cohort can show the missing values. No method sees them."),
    ]


def filling(results: Sequence[Imputation], method: str, cohort: Table, column: str) -> list[Block]:
    """One method's values against the truth; for the model, its wins and losses on every variable too."""
    by_method = {each.method: each for each in results}
    lines = {
        key: score_against_truth(each, cohort.truth).set_index("variable").loc[column]
        for key, each in by_method.items()
    }
    error = {key: quantity(cohort, column, line.rmse) for key, line in lines.items()}
    filled, true = (quantity(cohort, column, lines[method][of]) for of in ("filled_mean", "true_mean"))
    chart = imputation.distribution(by_method[method], cohort, column, reveal=True)
    if method == NAIVE:
        answer = "makes these patients look well" if column == CUFF else "makes these patients all look average"
        text = f"Filling in the mean {answer}. Each is given {filled}, where the truth averages {true}."
        return [finding(f"{text} It is typically off by {error[NAIVE]}."), chart]
    ratio = lines[MODEL].rmse / min(lines[NAIVE].rmse, lines[ORDINARY].rmse)
    answer = "comes closer than" if ratio < 1 - _ALIKE else "does worse than" if ratio > 1 + _ALIKE else "only matches"
    return [
        finding(
            f"mnarcore's model {answer} the usual ways of filling these gaps. It is typically off by {error[MODEL]}, "
            f"against {error[ORDINARY]} for regression on the other variables and {error[NAIVE]} for the mean. Its "
            f"values average {filled}, and the true ones {true}."
        ),
        chart,
        note(f"The model is the method called {method_name(MODEL)}. It was not told why any value is missing."),
        imputation.against_truth([by_method[MODEL]], cohort),
    ]


def decision(result: Classification, cohort: Table) -> list[Block]:
    """Whether better values make a better classifier."""
    return [
        *classifier.headline(result, NAIVE, of_classifiers=False),
        *classifier.differences(result, NAIVE)[:1],
        note(classifier.target(cohort, OUTCOME)),
        *classifier.paper_tables(result),
    ]
