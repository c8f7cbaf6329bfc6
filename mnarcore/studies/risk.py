"""The two-step model fitted on every patient: what drives it, and what it says of a new patient."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from sklearn.inspection import permutation_importance

from mnarcore.errors import InputError
from mnarcore.execution import Runner, run_tasks
from mnarcore.filling import Filler, StandIns
from mnarcore.prediction.classifiers import two_step_classifiers
from mnarcore.prediction.decisions import Decider, fit_decider
from mnarcore.prediction.design import design_terms
from mnarcore.studies.classification import fill_split
from mnarcore.studies.imputation import INTERVAL_LEVEL, draw_row, gives_draws
from mnarcore.studies.outcomes import Labelled, select_labelled
from mnarcore.studies.selection import (
    configure_filler,
    is_measurement,
    prepare,
)
from mnarcore.studies.settings import Settings
from mnarcore.tables import Table, Variable

IMPORTANCE_SPLITS = 3
_DRAW_GROUPS = 10
# No row of a table has this label.
_NEW_ROW = -1


@dataclass(frozen=True)
class RiskModel:
    """An imputer that has not seen the outcome, and the classifiers fitted on what it completed."""

    method: str
    filler: Filler
    stand_ins: StandIns = field(repr=False)
    deciders: dict[str, Decider]
    features: pd.DataFrame
    variables: dict[str, Variable]


def fit_risk_model(table: Table, settings: Settings, runner: Runner | None = None) -> RiskModel:
    """Fit on all labelled rows, with the chosen method if it gives draws and with the default one if not."""
    table, settings = prepare(table, settings)
    data = select_labelled(table, settings)
    method = settings.method if gives_draws(settings.method) else Settings().method
    filler = configure_filler(method, table, settings, data.features, predicting=True)
    [fitted] = run_tasks(_fit_on_all, [(filler, data, settings)], runner, "Fitting the model on all patients")
    return RiskModel(method, *fitted, data.features, {name: table.variables[name] for name in data.features.columns})


def _fit_on_all(filler: Filler, data: Labelled, settings: Settings) -> tuple[Filler, StandIns, dict[str, Decider]]:
    fitted, stand_ins = filler.fit(data.features), StandIns(data.context, data.features)
    filled = stand_ins.completed(fitted.transform(data.features))
    return (
        fitted,
        stand_ins,
        {
            kind: fit_decider(kind, filled, data.outcome, settings.classifier.rule, settings.seed)
            for kind in two_step_classifiers()
        },
    )


@dataclass(frozen=True)
class PatientRisk:
    """A risk with its 90% range over the plausible missing values.

    `narrowing` gives, per blank variable, the share of the risk's variance that measuring it would remove.
    """

    risk: float
    lower: float
    upper: float
    threshold: float
    narrowing: pd.DataFrame

    @property
    def crosses_threshold(self) -> bool:
        """Whether the missing values could change the decision."""
        return self.lower <= self.threshold < self.upper


def assess_patient(model: RiskModel, values: dict[str, Any], classifier: str = "logistic") -> PatientRisk:
    """The risk of a new patient. A variable that is absent from `values`, or None, is missing."""
    if classifier not in model.deciders:
        raise InputError(f"The model has no classifier '{classifier}'; choose one of {', '.join(model.deciders)}.")
    row = _patient_row(model, values)
    decider = model.deciders[classifier]
    risk = float(decider.risk(model.stand_ins.completed(model.filler.transform(row)))[0])
    blank = list(row.columns[(row.isna() & ~model.filler.context.inapplicable(row)).iloc[0]])
    if not blank:
        return PatientRisk(risk, risk, risk, decider.threshold, pd.DataFrame(columns=["variable", "share"]))
    draws = model.stand_ins.completed(draw_row(model.filler, row, _NEW_ROW))
    risks = pd.Series(decider.risk(draws))
    lower, upper = risks.quantile([(1 - INTERVAL_LEVEL) / 2, (1 + INTERVAL_LEVEL) / 2])
    narrowing = pd.DataFrame({"variable": blank, "share": [_explained_share(risks, draws[name]) for name in blank]})
    return PatientRisk(risk, lower, upper, decider.threshold, narrowing.sort_values("share", ascending=False))


def _patient_row(model: RiskModel, values: dict[str, Any]) -> pd.DataFrame:
    given = {name: value for name, value in values.items() if not pd.isna(value)}
    for name, value in given.items():
        if name not in model.variables:
            raise InputError(f"'{name}' is not one of the model's variables.")
        variable, known = model.variables[name], model.features[name]
        if isinstance(known.dtype, pd.CategoricalDtype):
            if value not in known.cat.categories:
                raise InputError(f"'{value}' is not a category of {variable.label}.")
        elif variable.lower is not None and value < variable.lower:
            raise InputError(f"{variable.label} cannot be below {variable.lower:g}.")
        elif variable.upper is not None and value > variable.upper:
            raise InputError(f"{variable.label} cannot be above {variable.upper:g}.")
    dtypes = {name: kind if kind == "category" else float for name, kind in model.features.dtypes.items()}
    return pd.DataFrame([given], index=[_NEW_ROW], columns=model.features.columns).astype(dtypes)


def _explained_share(risks: pd.Series, values: pd.Series) -> float:
    """1 − E[Var(risk | value)] / Var(risk), from draws grouped by the value."""
    if risks.std() < 1e-9:
        return 0.0
    finely = values.dtype != "category" and values.nunique() > _DRAW_GROUPS
    groups = pd.qcut(values, _DRAW_GROUPS, duplicates="drop") if finely else values
    residuals = risks - risks.groupby(groups, observed=True).transform("mean")
    return max(0.0, float(1 - (residuals**2).sum() / (len(risks) - groups.nunique()) / risks.var()))


@dataclass(frozen=True)
class Drivers:
    """`odds_ratios`: variable, level, per, odds_ratio. `importance`: classifier, variable, auc_drop."""

    method: str
    odds_ratios: pd.DataFrame
    importance: pd.DataFrame


def term_steps(frame: pd.DataFrame) -> pd.DataFrame:
    """Per column of the design matrix, the step that its odds ratio is for: one observed sd for a quantity."""
    records = [
        (name, level, frame[name].std() if is_measurement(frame[name]) else 1.0) for name, level in design_terms(frame)
    ]
    return pd.DataFrame(records, columns=["variable", "level", "per"])


def _explain_split(
    filler: Filler, data: Labelled, split: tuple[np.ndarray, np.ndarray], settings: Settings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    recorded = [data.features.iloc[rows] for rows in split]
    stand_ins = StandIns(data.context, recorded[0])
    train, test = map(stand_ins.completed, fill_split(filler, *recorded)[1:])
    models = {
        kind: fit_decider(kind, train, data.outcome[split[0]], settings.classifier.rule, settings.seed).model
        for kind in two_step_classifiers()
    }
    drops = []
    for kind, model in models.items():
        shuffled = permutation_importance(
            model, test, data.outcome[split[1]], scoring="roc_auc", n_repeats=3, random_state=settings.seed
        )
        drops.append(
            pd.DataFrame({"classifier": kind, "variable": test.columns, "auc_drop": shuffled.importances_mean})
        )
    terms = term_steps(stand_ins.with_markers(data.features)[train.columns])
    scaler, regression = models["logistic"][-1]
    return terms.assign(log_odds=regression.coef_[0] / scaler.scale_ * terms.per), pd.concat(drops)


def run_drivers(table: Table, settings: Settings, runner: Runner | None = None) -> Drivers:
    """The logistic model's odds ratios, and each variable's permutation importance on test rows."""
    table, settings = prepare(table, settings)
    data = select_labelled(table, settings)
    filler = configure_filler(settings.method, table, settings, data.features, predicting=True)
    tasks = [(filler, data, split, settings) for split in data.splits(IMPORTANCE_SPLITS, settings.seed)]
    terms, drops = zip(*run_tasks(_explain_split, tasks, runner, "Shuffling each variable"), strict=True)
    odds = pd.concat(terms).groupby(["variable", "level"], sort=False, dropna=False, as_index=False).mean()
    importance = pd.concat(drops).groupby(["classifier", "variable"], sort=False, as_index=False).mean()
    return Drivers(settings.method, odds.assign(odds_ratio=np.exp(odds.pop("log_odds"))), importance)
