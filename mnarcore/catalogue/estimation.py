"""The studies that estimate, pooling over multiple imputations."""

from mnarcore.catalogue.entries import Page, Study, WriteUp
from mnarcore.catalogue.reads import DECISIONS, IMPUTERS

ESTIMATION = {
    "inference": Study(
        run="mnarcore.studies.inference:run_inference",
        reads=(*IMPUTERS, "draws"),
        report=WriteUp(
            place=40,
            chapters={"Pooled estimates": "mnarcore.report.chapters.estimation:pooled_estimates"},
            methods="mnarcore.report.chapters.estimation:inference_methods",
            effort=2,
        ),
        page=Page("estimates", "Estimates", "What are the means and odds ratios, allowing for the gaps?"),
    ),
    "sensitivity": Study(
        run="mnarcore.studies.sensitivity:run_sensitivity",
        reads=(*DECISIONS, "draws", "sensitivity"),
        report=WriteUp(
            place=70,
            chapters={"Sensitivity analysis": "mnarcore.report.chapters.estimation:sensitivity"},
            methods="mnarcore.report.chapters.estimation:sensitivity_methods",
            effort=3,
        ),
        page=Page("sensitivity", "Sensitivity", "Would the conclusions hold if the assumptions were wrong?"),
    ),
}
