"""From a table and the user's choices to what a study works on: predictors, outcome and configured imputers."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mnarcore.errors import InputError
from mnarcore.imputers import METHODS, BaseImputer, make_imputer
from mnarcore.imputers.relations import Relation, find_relations, parse_relation
from mnarcore.prediction.splits import MIN_PER_CLASS, make_splits
from mnarcore.studies.settings import Settings
from mnarcore.tables import (
    Table,
    encode_outcome,
    guess_outcome,
    guess_patient_id,
    guess_positive,
    guess_predictors,
    outcome_values,
)

MAX_OUTCOME_VALUES = 20


def guess_settings(table: Table, settings: Settings | None = None) -> Settings:
    """The settings, with a guess for the outcome, the patient identifier and the variables where none is named.

    Parameters
    ----------
    table : Table
        The table, from `read_table` or `load_demo`.
    settings : Settings, optional
        The choices already made, which are kept.

    Examples
    --------
    >>> from mnarcore import load_demo
    >>> guess_settings(load_demo()).outcome
    'Tranexamic.acid'
    """
    settings = settings or Settings()
    named = {table.column(name) for name in settings.columns or ()}
    outcome = settings.outcome or guess_outcome(table)
    if settings.outcome is None and outcome in named:
        outcome = None
    return resolve(table, replace(settings, outcome=outcome, patient_id=settings.patient_id or guess_patient_id(table)))


def resolve(table: Table, settings: Settings) -> Settings:
    """The settings with each column spelt as in the table, and with the variables and positive value filled in."""
    # The variables come last: an absent outcome says more plainly that these settings are for another table.
    for path in sorted(settings.column_paths(), key=lambda path: path == "columns"):
        if (named := settings.get(path)) is not None:
            settings = settings.set(path, _spelt(table, named))
    if settings.columns is None:
        guessed = guess_predictors(table, settings.outcome)
        settings = settings.set("columns", tuple(name for name in guessed if name != settings.patient_id))
    if settings.outcome is not None and settings.positive is None and table.frame[settings.outcome].notna().any():
        settings = settings.set("positive", guess_positive(table.frame[settings.outcome]))
    return settings


def _spelt(table: Table, named: Any) -> Any:
    if isinstance(named, Mapping):
        return {table.column(name): value for name, value in named.items()}
    return tuple(dict.fromkeys(map(table.column, named))) if pd.api.types.is_list_like(named) else table.column(named)


def is_measurement(values: pd.Series) -> bool:
    """Whether a column holds quantities, and not categories, yes/no codes, text or dates."""
    return pd.api.types.is_numeric_dtype(values) and values[np.isfinite(values)].nunique() > 2


def measurements(frame: pd.DataFrame) -> list[str]:
    """The columns that hold quantities."""
    return [name for name in frame.columns if is_measurement(frame[name])]


def incomplete_measurements(frame: pd.DataFrame) -> list[str]:
    """The quantities that have gaps, most gaps first."""
    gaps = frame[measurements(frame)].isna().sum()
    return list(gaps[gaps > 0].sort_values(ascending=False, kind="stable").index)


def is_usable(values: pd.Series) -> bool:
    """Whether a column can be a variable: numbers or categories."""
    return pd.api.types.is_numeric_dtype(values) or isinstance(values.dtype, pd.CategoricalDtype)


def require_settled(table: Table, columns: list[str]) -> None:
    """Refuse to work on a column whose reading is still in doubt."""
    for question in table.questions:
        if question.column in columns:
            raise InputError(question.message)


def select_variables(table: Table, settings: Settings) -> pd.DataFrame:
    """The chosen variables, from resolved settings. The outcome is never among them."""
    columns = list(settings.columns or ())
    if not columns:
        raise InputError("No variable is chosen: at least one column of numbers or categories is needed.")
    if settings.outcome in columns:
        raise InputError(f"'{settings.outcome}' is the outcome, so it cannot also be one of the variables.")
    require_settled(table, columns)
    for name in columns:
        if not is_usable(table.frame[name]):
            raise InputError(f"'{name}' holds text, identifiers or dates, so it cannot be one of the variables.")
    return table.frame[columns]


def select_finite(table: Table, settings: Settings) -> pd.DataFrame:
    """The same, for the studies that compute with every value. Imputers pass an infinite one by."""
    frame = select_variables(table, settings)
    for name, values in frame.select_dtypes("number").items():
        if count := int(np.isinf(values).sum()):
            raise InputError(
                f"'{name}' is infinite in {count:,} of its rows: treat those as missing, on the Data page or with "
                "--drop-impossible."
            )
    return frame


@dataclass(frozen=True)
class Labelled:
    """The rows whose outcome is known, with the variables that can predict it."""

    features: pd.DataFrame
    outcome: np.ndarray
    patients: np.ndarray
    notes: tuple[str, ...]

    def splits(self, count: int, seed: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """Positions of the training and test rows of each split."""
        return make_splits(self.outcome, self.patients, count, seed)


def select_outcome(table: Table, settings: Settings) -> tuple[pd.Series, list[str]]:
    """The outcome as 1, 0 or NaN, with what the reader should know about it."""
    name = settings.outcome
    if name is None:
        raise InputError("No outcome is chosen, and this analysis needs one.")
    require_settled(table, [name])
    values = outcome_values(table.frame[name])
    if len(values) < 2 or settings.positive is None:
        raise InputError(f"The outcome '{name}' has {'only one class' if values else 'no values'}, and needs two.")
    if len(values) > MAX_OUTCOME_VALUES:
        raise InputError(f"The outcome '{name}' has {len(values):,} different values, so it is not a set of classes.")
    outcome = encode_outcome(table.frame[name], settings.positive)
    rarer = int(min((outcome == 1).sum(), (outcome == 0).sum()))
    if rarer < MIN_PER_CLASS:
        raise InputError(
            f"The rarer class of the outcome '{name}' has only {rarer} rows, and at least {MIN_PER_CLASS} are needed."
        )
    notes = []
    if blank := int(outcome.isna().sum()):
        notes.append(f"{blank:,} rows have no outcome, and are left out of the models of the outcome.")
    if len(values) > 2:
        notes.append(f"The outcome has {len(values)} classes: '{settings.positive}' is compared with all the others.")
    if rarer < 10 * len(settings.columns or ()):
        notes.append(f"The rarer class has only {rarer} rows, under ten per variable, so the figures are unstable.")
    return outcome, notes


def select_labelled(table: Table, settings: Settings) -> Labelled:
    """What a classifier is trained and tested on."""
    features = select_finite(table, settings)
    outcome, notes = select_outcome(table, settings)
    if settings.classifier.prehospital_only:
        features = features[prehospital(table, list(features.columns))]
        if features.columns.empty:
            raise InputError("None of the chosen variables is known to be measured before arrival at hospital.")
    known = outcome.notna().to_numpy()
    features = features[known]
    if empty := [name for name in features.columns if features[name].isna().all()]:
        notes.append(f"Left out for having no values: {', '.join(empty)}.")
        features = features.drop(columns=empty)
        if features.columns.empty:
            raise InputError("None of the chosen variables has a value in the rows whose outcome is known.")
    patients = patient_codes(table, settings)[known]
    if len(np.unique(patients)) < len(patients):
        notes.append(f"Rows that share a value of '{settings.patient_id}' stay on the same side of every split.")
    return Labelled(features, outcome[known].to_numpy(int), patients, tuple(notes))


def prehospital(table: Table, columns: list[str]) -> list[str]:
    """Those of the columns that are known before arrival at hospital."""
    return [name for name in columns if table.variables[name].phase == "pre-hospital"]


def patient_codes(table: Table, settings: Settings) -> np.ndarray:
    """A number per row, shared by one patient's rows. A row with no identifier counts as a patient of its own."""
    rows = np.arange(len(table.frame))
    if settings.patient_id is None:
        return rows
    codes, _ = pd.factorize(table.frame[settings.patient_id])
    return np.where(codes < 0, len(rows) + rows, codes)


def exact_relations(frame: pd.DataFrame, settings: Settings, column: str) -> list[Relation]:
    """The declared and the found relations in which a column takes part."""
    declared = [parse_relation(formula, frame.columns) for formula in settings.assumptions.relations]
    by_members = {frozenset(relation.columns): relation for relation in (*find_relations(frame), *declared)}
    return [relation for members, relation in by_members.items() if column in members]


def accepts(method: str, parameter: str) -> bool:
    """Whether the method has this parameter."""
    return parameter in METHODS[method]().get_params()


def configure_imputer(method: str, table: Table, settings: Settings, features: pd.DataFrame) -> BaseImputer:
    """An unfitted imputer for these variables, told the physical limits and whichever assumptions it understands."""
    assumptions = settings.assumptions
    numeric = {name: table.variables[name] for name in features.select_dtypes("number").columns}
    offered: dict[str, Any] = {
        "bounds": {name: (v.lower, v.upper) for name, v in numeric.items() if (v.lower, v.upper) != (None, None)},
        "mechanisms": {name: answer for name, answer in assumptions.mechanisms.items() if name in numeric} or None,
        "relations": (list(assumptions.relations) or "auto") if assumptions.use_relations else None,
    }
    parameters = {name: value for name, value in offered.items() if accepts(method, name)}
    for name, value in assumptions.tuning.get(method, {}).items():
        parameters[name] = int(value) if name == "rank" else value
    return make_imputer(method, random_state=settings.seed, **parameters)
