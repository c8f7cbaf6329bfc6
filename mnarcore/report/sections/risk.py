"""What drives the risk, and a new patient's risk."""

from mnarcore.figures.classification import importance_bars
from mnarcore.figures.names import fixed, method_name, percent, term_name, variable_name
from mnarcore.report.blocks import Block, Chart, caution, finding, grid, note
from mnarcore.studies.risk import IMPORTANCE_SPLITS, Drivers, PatientRisk
from mnarcore.tables import Table
from mnarcore.tables.text import listed


def drivers(result: Drivers, table: Table) -> list[Block]:
    """Permutation importance and the predictive model's odds ratios."""
    drops = result.importance.groupby("variable", as_index=False).auc_drop.mean().nlargest(3, "auc_drop")
    leading = listed(variable_name(table, name) for name in drops.variable[drops.auc_drop > 0.001])
    falls = result.importance.pivot(index="variable", columns="classifier", values="auc_drop").add_prefix("auc_drop_")
    columns = {
        "Variable": lambda line: term_name(table, line.variable, line.level, line.per),
        "Odds ratio": lambda line: fixed(line.odds_ratio, 2),
    } | {
        f"Fall in AUC, {key}": lambda line, key=key: fixed(falls[f"auc_drop_{key}"][line.variable], 3)
        for key in result.importance.classifier.unique()
    }
    return [
        finding(f"The classifiers lean most on {leading}." if leading else "No variable helps the classifiers much."),
        Chart("Permutation importance", importance_bars(result.importance, table)),
        grid("Odds ratios and importance", result.odds_ratios.join(falls, on="variable"), columns),
        note(
            f"After {method_name(result.method)}, fitted without the outcome, over {IMPORTANCE_SPLITS} splits. These "
            "odds ratios describe the predictive model, per standard deviation or against the first category; the "
            "pooled estimates are the ones to publish. Variables that carry the same information share importance."
        ),
    ]


def new_patient(result: PatientRisk, table: Table) -> list[Block]:
    """The risk, its range, and what to measure next."""
    side = "above" if result.risk > result.threshold else "not above"
    text = f"The risk is {percent(result.risk, 1)}, {side} the threshold of {percent(result.threshold, 1)}."
    if result.narrowing.empty:
        return [finding(f"{text} Nothing is missing.")]
    text += f" Over the plausible missing values it runs from {percent(result.lower, 1)} to {percent(result.upper, 1)}."
    best = result.narrowing.iloc[0]
    columns = {
        "Measurement": lambda line: variable_name(table, line.variable),
        "Share of the uncertainty that it would remove": lambda line: percent(round(line.share, 2)),
    }
    return [
        finding(text),
        caution("That range crosses the threshold: the missing values could change the decision.")
        if result.crosses_threshold
        else note("That range does not cross the threshold: under this model, the decision stands."),
        finding(f"Measuring {variable_name(table, best.variable)} would narrow the range most.")
        if best.share > 0
        else note("No missing measurement would narrow the range."),
        grid("What to measure next", result.narrowing, columns),
        note(
            "The range holds 90% of the risks over plausible values. It leaves out the uncertainty of the "
            "classifier itself."
        ),
    ]
