"""The chapters on estimates and their sensitivity."""

from mnarcore.figures.names import variable_name
from mnarcore.report.blocks import Block
from mnarcore.report.manuscript import Cite
from mnarcore.report.sections import estimates
from mnarcore.studies.inference import Inference
from mnarcore.studies.sensitivity import Sensitivity
from mnarcore.studies.settings import Settings
from mnarcore.tables import Table


def pooled_estimates(result: Inference, table: Table, settings: Settings) -> list[Block]:
    return estimates.pooled(result, table)


def sensitivity(result: Sensitivity, table: Table, settings: Settings) -> list[Block]:
    charts = estimates.sensitivity_charts(result, table)
    return [*estimates.tipping(result, table), *charts, *estimates.sensitivity_table(result)]


def inference_methods(result: Inference, table: Table, cite: Cite) -> str:
    with_outcome = result.odds_ratios is not None
    return (
        f"Means{' and adjusted odds ratios' if with_outcome else ''} were pooled over {len(result.draws)} "
        f"imputations from a selection model{' that included the outcome' if with_outcome else ''}, by "
        f"Rubin's rules with small-sample degrees of freedom {cite('rubin')}. "
    ) + (
        "The imputations assumed that values were missing at random."
        if result.ordinary
        else "They were pooled twice: assuming that values were missing at random, and allowing each measurement's "
        "absence to depend on its own value, with that dependence drawn from its posterior under the model's prior."
    )


def sensitivity_methods(result: Sensitivity, table: Table, cite: Cite) -> str:
    varied = "imputed values" if result.perturbation == "shift" else "slope of the missingness mechanism"
    return f"A tipping-point analysis varied the {varied} of {variable_name(table, result.column)}."
