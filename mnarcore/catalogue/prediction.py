"""The studies that predict an outcome."""

from mnarcore.catalogue.entries import Command, Option, Page, Study, WriteUp
from mnarcore.catalogue.options import (
    ANALYSIS,
    methods,
    switch,
)
from mnarcore.catalogue.reads import DECISIONS, IMPUTERS

PREDICTION = {
    "classification": Study(
        run="mnarcore.studies.classification:run_classification",
        stepwise="mnarcore.studies.classification:iter_classification",
        reads=(*IMPUTERS, "classifier"),
        report=WriteUp(
            place=50,
            chapters={
                "Classifier": "mnarcore.report.chapters.prediction:classification",
                "Calibration and net benefit": "mnarcore.report.chapters.prediction:clinical_value",
            },
            methods="mnarcore.report.chapters.prediction:classification_methods",
            effort=10,
        ),
        command=Command(
            name="classify",
            summary="Compare methods by the classifiers trained after them.",
            example="registry.csv --outcome died --methods adaptive,mean --output scores.csv",
            run="mnarcore.commands.prediction:classify",
            options=(
                *ANALYSIS,
                methods("classifier.methods"),
                Option(
                    "--splits", "classifier.splits", type=int, metavar="N", help="stratified 80/20 splits (default: 10)"
                ),
                Option(
                    "--cost-ratio",
                    "classifier.cost_ratio",
                    type=float,
                    metavar="R",
                    help="needless treatments that a missed one is worth (default: 5)",
                ),
                Option(
                    "--decision", "classifier.decision", metavar="RULE", help="threshold (default), tuned or weights"
                ),
                switch("--prehospital", "classifier.prehospital_only", help="pre-hospital variables only"),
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
        run="mnarcore.studies.risk:run_drivers",
        reads=(*DECISIONS, "method"),
        report=WriteUp(
            place=60, chapters={"What drives the risk": "mnarcore.report.chapters.prediction:drivers"}, effort=2
        ),
    ),
    "risk-model": Study(run="mnarcore.studies.risk:fit_risk_model", reads=(*DECISIONS, "method")),
}
