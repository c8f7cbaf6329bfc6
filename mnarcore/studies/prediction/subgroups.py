"""How a model does in groups of patients, from the predictions that it has already made."""

from itertools import pairwise

import numpy as np
import pandas as pd

from mnarcore.dictionary import Described
from mnarcore.dictionary.entry import Kind, Role
from mnarcore.errors import InputError
from mnarcore.prediction.splits import MIN_PER_CLASS
from mnarcore.statistics import metrics
from mnarcore.studies.classification import Classification
from mnarcore.studies.selection import is_usable, require_settled
from mnarcore.tables.text import as_text

# Figures for fewer would describe single patients.
SMALLEST_GROUP = 10
_MOST_STEPS, _PARTS = 6, 3
_COLUMNS = ["rows", "events", "observed", "predicted", "auc", "lower", "upper", "loss", "sensitivity", "specificity"]


def by_completeness(result: Classification, method: str, classifier: str) -> pd.DataFrame:
    lines = result.models[method, classifier]
    return _scores(result, lines, pd.Categorical.from_codes(1 - lines.complete, ["Complete", "With a missing value"]))


def by_split(result: Classification, method: str, classifier: str) -> pd.DataFrame:
    lines = result.models[method, classifier]
    return _scores(result, lines, pd.Categorical.from_codes(lines.split - 1, result.validation.names))


def why_no_groups(table: Described, column: str) -> str | None:
    entry = table.dictionary[column]
    if entry.role == Role.PATIENT or not is_usable(table.values[column]):
        return "holds text, identifiers or dates"
    # Within groups that the outcome makes, the risks of even a perfect model look wrong.
    if entry.role == Role.OUTCOME:
        return "is the outcome"
    return "gives the outcome away" if entry.gives_away else None


def require_groups(table: Described, column: str) -> None:
    require_settled(table, [column])
    if why := why_no_groups(table, column):
        raise InputError(f"'{column}' {why}, so it gives no subgroups.")


def by_column(result: Classification, method: str, classifier: str, table: Described, column: str) -> pd.DataFrame:
    """By a category's levels, or a measurement's thirds. The rows that lack it are a group too."""
    require_groups(table, column)
    lines = result.models[method, classifier]
    return _scores(result, lines, _groups(table, column).loc[lines.row].array)


def _groups(table: Described, column: str) -> pd.Series:
    values, labels = table.values[column], table.variables[column].levels
    if values.dtype == np.float64 and values.nunique() > _MOST_STEPS and table.dictionary[column].kind != Kind.CATEGORY:
        cuts = np.unique(values.quantile(np.arange(1, _PARTS) / _PARTS, interpolation="lower"))
        names = [f"Up to {cuts[0]:g}", *(f"Over {a:g}, up to {b:g}" for a, b in pairwise(cuts)), f"Over {cuts[-1]:g}"]
        codes = np.where(values.isna(), -1, np.searchsorted(cuts, values))
    else:
        codes, levels = pd.factorize(values, sort=True)
        names = [labels.get(as_text(level)) or as_text(level) for level in levels]
        names = names if len(set(names)) == len(names) else list(map(as_text, levels))
    names.append("(no value)")
    return pd.Series(pd.Categorical.from_codes(codes % len(names), names), values.index)


def _scores(result: Classification, lines: pd.DataFrame, groups: pd.Categorical) -> pd.DataFrame:
    """Pooled over the splits. `lower` and `upper` are the AUC's, and count each patient once however often tested."""
    records = []
    for name, part in lines.groupby(groups, observed=True):
        patients, once = result.patients.loc[part.row].to_numpy(), part.drop_duplicates("row")
        record = {"group": name, "rows": len(once), "patients": len(np.unique(patients))}
        if record["patients"] >= SMALLEST_GROUP:
            outcome, risk, treat = (part[each].to_numpy() for each in ("outcome", "risk", "treat"))
            _, lower, upper = np.clip(
                metrics.over_patients(*metrics.auc_parts(outcome, risk), patients).interval(), 0, 1
            )
            events = int(once.outcome.sum())
            record |= {"events": events, "observed": outcome.mean(), "predicted": risk.mean()}
            record |= metrics.score(outcome, risk, treat, result.settings.cost_ratio)
            if min(len(np.unique(patients[outcome == each])) for each in (0, 1)) >= MIN_PER_CLASS:
                record |= {"lower": lower, "upper": upper}
        records.append(record)
    return pd.DataFrame(records, columns=["group", *_COLUMNS, "patients"])
