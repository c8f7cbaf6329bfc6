"""The studies that predict an outcome."""

from mnarcore.catalogue.entries import Command, Option, Page, Study, WriteUp
from mnarcore.catalogue.options import ANALYSIS, METHOD, methods, names, switch
from mnarcore.catalogue.reads import IMPUTERS

# The settings that any one model depends on, and those of the comparison.
FITTING = tuple(
    f"classifier.{name}"
    for name in ("cost_ratio", "decision", "prehospital_only", "indicators", "tune", "recalibrate", "validate_by")
)
COMPARISON = (*FITTING, *(f"classifier.{name}" for name in ("methods", "classifiers", "comparators", "splits")))

_FITTING_OPTIONS = (
    Option(
        "--cost-ratio",
        "classifier.cost_ratio",
        type=float,
        metavar="R",
        help="false alarms that a missed case is worth (default: 5)",
    ),
    Option("--decision", "classifier.decision", metavar="RULE", help="threshold (default), tuned or weights"),
    switch("--prehospital", "classifier.prehospital_only", help="pre-hospital variables only"),
    switch("--indicators", "classifier.indicators", help="also tell the classifier which values were missing"),
    switch("--tune", "classifier.tune", help="choose the penalty or the trees' size within the training rows"),
    switch("--recalibrate", "classifier.recalibrate", help="correct the risks within the training rows"),
)
_SECOND_FILE = "FILE, read under this table's dictionary; the options about columns and reading are this table's"
NEW_SHEET = Option("--new-sheet", metavar="NAME", group="reading the file", help="with --learn-from, the sheet of FILE")
LEARN_FROM = (
    Option("--learn-from", metavar="TABLE", help=f"learn from this table, and fill {_SECOND_FILE}"),
    NEW_SHEET,
)

PREDICTION = {
    "classification": Study(
        run="mnarcore.studies.classification:run_classification",
        stepwise="mnarcore.studies.classification:iter_classification",
        reads=(*IMPUTERS, *COMPARISON),
        report=WriteUp(
            place=50,
            summary="mnarcore.report.chapters.prediction:first_page",
            chapters={"Classifier": "mnarcore.report.chapters.prediction:classification"},
            appendices={
                "Classifiers in detail": "mnarcore.report.chapters.prediction:details",
                "Calibration and net benefit": "mnarcore.report.chapters.prediction:clinical_value",
            },
            methods="mnarcore.report.chapters.prediction:classification_methods",
            effort=10,
        ),
        command=Command(
            name="classify",
            summary="Compare and validate methods and the classifiers trained after them.",
            example="registry.csv --outcome died --methods adaptive,mean --output scores.csv",
            run="mnarcore.commands.prediction:classify",
            options=(
                *ANALYSIS,
                methods("classifier.methods"),
                Option(
                    "--splits", "classifier.splits", type=int, metavar="N", help="stratified 80/20 splits (default: 10)"
                ),
                Option(
                    "--classifiers",
                    "classifier.classifiers",
                    type=names,
                    metavar="K,K",
                    help="any of logistic, spline, forest and boosting (default: logistic,forest)",
                ),
                Option(
                    "--validate-by",
                    "classifier.validate_by",
                    metavar="COL",
                    help="leave out each centre in turn, or test on a date's later period, in place of random splits",
                ),
                Option(
                    "--subgroups", "classifier.subgroups", metavar="COL", help="also show the results by this column"
                ),
                *_FITTING_OPTIONS,
                switch(
                    "--comparators",
                    "classifier.comparators",
                    help="add indicators, gradient boosting and complete cases",
                ),
            ),
            defaults={"classifier.comparators": False},
        ),
        page=Page("classifier", "Classifier", "Does the way of filling the gaps change the decision?"),
    ),
    "drivers": Study(
        run="mnarcore.studies.prediction.risk:run_drivers",
        reads=(*IMPUTERS, *FITTING, "method", "classifier.classifiers"),
        report=WriteUp(
            place=60, appendices={"What drives the risk": "mnarcore.report.chapters.prediction:drivers"}, effort=2
        ),
    ),
    "risk-model": Study(
        run="mnarcore.studies.new_patients.model:fit_risk_model",
        reads=(*IMPUTERS, *FITTING, "method", "classifier.for_new_patients"),
        command=Command(
            name="predict",
            summary="Learn from one table, and give each row of another its risk.",
            example="new.csv --learn-from registry.csv --outcome died --output risks.csv",
            run="mnarcore.commands.prediction:predict",
            opens_with_result=True,
            options=(
                Option(
                    "--learn-from",
                    required=True,
                    metavar="TABLE",
                    help=f"learn from this table, and score {_SECOND_FILE}",
                ),
                *ANALYSIS,
                METHOD,
                Option(
                    "--classifier",
                    "classifier.for_new_patients",
                    metavar="KEY",
                    help="logistic, spline (default), forest or boosting",
                ),
                *_FITTING_OPTIONS,
                Option("--coefficients", metavar="FILE", help="also write those of a logistic or spline model"),
                NEW_SHEET,
            ),
        ),
    ),
}
