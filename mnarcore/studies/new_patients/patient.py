"""One new patient, as typed into a form. The risk is the one that the same row would get in a file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mnarcore.dictionary.entry import Kind, Role
from mnarcore.dictionary.inclusion import columns_in
from mnarcore.errors import InputError
from mnarcore.studies.new_patients import cautions
from mnarcore.studies.new_patients.model import RANGE_ENDS, RiskModel, range_of
from mnarcore.studies.new_patients.rows import NewRows, cannot_be, follow, with_gates
from mnarcore.studies.selection import is_usable
from mnarcore.tables.text import as_text

FILLED, INAPPLICABLE, MEANS_NO = "filled", "does not apply", "means no"
_DRAW_GROUPS = 8


@dataclass(frozen=True)
class PatientRisk:
    """A risk with its 90% range over the plausible missing values.

    `assumed` has a line per blank: `variable`, `how` it was taken, its `value`, and that value's `lower` and `upper`
    ends or its `chance`. `share` is the part of the risk's variance that measuring it would remove.
    """

    risk: float
    lower: float
    upper: float
    threshold: float
    assumed: pd.DataFrame
    cautions: tuple[str, ...]

    @property
    def crosses_threshold(self) -> bool:
        """Whether the missing values could change the decision."""
        return self.lower <= self.threshold < self.upper


def form_fields(model: RiskModel) -> dict[str, list[Any] | None]:
    """What to ask for: each column with its levels, or with None if it takes a number."""
    table, learnt = model.table, model.data.features
    fields: dict[str, list[Any] | None] = {}
    for name in with_gates(table, [*learnt, *columns_in(table.keep)]):
        values, kind = learnt[name] if name in learnt else table.whole.values[name], table.dictionary[name].kind
        if name == table.the(Role.OUTCOME) or not is_usable(values):
            continue
        coded = values.dtype == "category" or kind in (Kind.CATEGORY, Kind.YES_NO)
        fields[name] = values.dropna().drop_duplicates().sort_values().tolist() if coded else None
    return fields


def assess_patient(model: RiskModel, values: Mapping[str, Any]) -> PatientRisk:
    """The risk of a new patient. A variable that is absent from `values`, or None, is blank."""
    rows = _as_row(model, {name: value for name, value in values.items() if not pd.isna(value)})
    scorer, row = model.scorer.under(rows), rows.features
    risk, unknown = scorer.risk(row), scorer.is_unknown(row).iloc[0]
    draws, risks = scorer.drawn(row) if unknown.any() else (row, risk[None])
    filled, records = scorer.preparation.filler.transform(row).iloc[0], []
    for name in row:
        record = {"variable": name, "value": filled[name]}
        if unknown[name]:
            how = FILLED if pd.notna(filled[name]) else INAPPLICABLE
            share = _explained_share(pd.Series(risks[:, 0]), draws[name])
            records.append(record | {"how": how, "share": share} | _spread(model, draws[name], filled[name]))
        elif pd.isna(rows.table.frame[name].iloc[0]):
            records.append(record | {"how": MEANS_NO if pd.notna(row[name].iloc[0]) else INAPPLICABLE})
    assumed = pd.DataFrame(records, columns=["variable", "how", "value", "lower", "upper", "chance", "share"])
    (lower,), (upper,) = range_of(risk, risks)
    said = [
        *rows.cautions,
        *cautions.rare_levels(model.table, row, model.data.features),
        *cautions.against_rules(scorer.drawer, row),
        *cautions.outside_inclusion(model.table, rows.table),
    ]
    assumed = assumed.sort_values("share", ascending=False, kind="stable", ignore_index=True)
    return PatientRisk(risk[0], lower, upper, model.threshold, assumed, tuple(f"{each.text}." for each in said))


def _as_row(model: RiskModel, given: Mapping[str, Any]) -> NewRows:
    table, fields = model.table, form_fields(model)
    for name, value in given.items():
        if name not in fields:
            raise InputError(f"'{name}' is not one of the model's variables.")
        if (levels := fields[name]) is None:
            _require_possible(model, name, value)
        elif value not in levels:
            raise InputError(f"'{as_text(value)}' is not a category of {table.variables[name].label}.")
    dtypes = {name: float if table.frame[name].dtype == np.float64 else "category" for name in fields}
    frame = pd.DataFrame([dict(given)], columns=list(fields)).astype(dtypes)
    columns = with_gates(table, [*model.data.features, *columns_in(table.keep), *table.with_role(Role.CENTRE)])
    read = replace(table.read, frame=frame, beyond={})
    return follow(table, read, columns, model.data.features, model.data.context, earlier_only=True)


def _require_possible(model: RiskModel, name: str, value: Any) -> None:
    table = model.table
    variable, known = table.variables[name], table.whole.values[name].dropna()
    if not isinstance(value, Real) or not np.isfinite(float(value)):
        raise InputError(f"{variable.label} must be a number.")
    if cannot_be(table, name, pd.Series([float(value)])).iloc[0]:
        low = variable.lower is not None and value < variable.lower
        raise InputError(
            f"{variable.label} cannot be {f'below {variable.lower:g}' if low else f'above {variable.upper:g}'}."
        )
    if table.dictionary[name].kind == Kind.SCORE and value % 1 and not (known % 1).any():
        raise InputError(f"{variable.label} is a score, and must be a whole number.")


def _spread(model: RiskModel, draws: pd.Series, filled: Any) -> dict[str, float]:
    if pd.isna(filled) or draws.isna().all():
        return {"chance": draws.isna().mean()} if pd.isna(filled) else {}
    if draws.dtype != np.float64 or model.table.dictionary[draws.name].kind in (Kind.CATEGORY, Kind.YES_NO):
        # A method that treats codes as numbers may fill in none of the levels.
        return {"chance": share} if (share := (draws == filled).mean()) else {}
    return dict(zip(("lower", "upper"), draws.quantile(RANGE_ENDS), strict=True))


def _explained_share(risks: pd.Series, values: pd.Series) -> float:
    """1 − E[Var(risk | value)] / Var(risk), from draws grouped by the value."""
    if risks.std() < 1e-9:
        return 0.0
    finely = values.dtype == np.float64 and values.nunique() > _DRAW_GROUPS
    groups = pd.factorize(np.ceil(values.rank(pct=True) * _DRAW_GROUPS) if finely else values)[0]
    residuals = risks - risks.groupby(groups).transform("mean")
    return max(0.0, float(1 - (residuals**2).sum() / (len(risks) - len(set(groups))) / risks.var()))
