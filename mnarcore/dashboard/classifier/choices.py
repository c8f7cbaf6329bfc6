"""The choices of the comparison, and of the one model that scores new patients."""

from collections.abc import Iterable
from functools import partial

import streamlit as st

from mnarcore.dashboard import controls
from mnarcore.dashboard.data.dictionary import outcome_menus
from mnarcore.dashboard.display import download, own_name
from mnarcore.dashboard.results import study_result
from mnarcore.dashboard.visit import Visit
from mnarcore.errors import InputError
from mnarcore.figures.names import classifier_name
from mnarcore.prediction.classifiers import CLASSIFIERS
from mnarcore.prediction.decisions import DECISIONS
from mnarcore.report.blocks import result_bytes
from mnarcore.studies.new_patients.model import RiskModel, fit_risk_model
from mnarcore.studies.outcomes import prehospital, select_outcome
from mnarcore.studies.prediction.subgroups import why_no_groups
from mnarcore.studies.prediction.target import target_of
from mnarcore.studies.prediction.validation import can_split_by

_SWITCHES = {
    "indicators": "Tell the classifiers which values were missing",
    "tune": "Tune each classifier in the training rows (slower)",
    "recalibrate": "Recalibrate the risks in the training rows",
    "comparators": "Also try missingness indicators, gradient boosting on the unfilled table, and complete cases",
}
# No column has an empty name.
_NO_COLUMN = ""
_ASKED = "asked-for-outcome"


def classifier_names(keys: Iterable[str]) -> dict[str, str]:
    return {key: classifier_name(key) for key in dict.fromkeys(keys)}


def _column(visit: Visit, label: str, path: str, without: str, columns: list[str], **options: object) -> str | None:
    chosen = visit.settings.get(path)
    names = {_NO_COLUMN: without} | controls.variable_names(visit.table, [*columns, *filter(None, [chosen])])
    menu = {"options": list(names), "format_func": names.get} | options
    controls.control(
        visit, st.selectbox, label, path, chosen or _NO_COLUMN, lambda new: visit.change(path, new or None), **menu
    )
    return chosen


def of_outcome(visit: Visit) -> None:
    """Its menus appear if the outcome will not do, and then stay, so that the choice can be seen and corrected."""
    problem = None
    try:
        select_outcome(visit.table, visit.settings)
    except InputError as error:
        problem, st.session_state[_ASKED] = error, True
    if st.session_state.get(_ASKED):
        outcome_menus(visit)
    if visit.settings.outcome is None:
        raise InputError("Choose the outcome to predict, above.")
    if problem:
        raise problem


def of_comparison(visit: Visit) -> None:
    table, settings = visit.table, visit.settings
    words = target_of(table, settings).words
    controls.several_methods(visit, "Ways of filling the gaps", "classifier.methods")
    classifiers, cost, validation = st.columns([4, 3, 3], vertical_alignment="bottom")
    with classifiers:
        controls.several(visit, "Classifiers", "classifier.classifiers", classifier_names(CLASSIFIERS))
    with cost:
        controls.number(
            visit, f"{words.alarm.capitalize()}s that a {words.miss} is worth", "classifier.cost_ratio", step=1.0
        )
    with validation:
        splitting = [name for name in table.frame if name not in table.blocked and can_split_by(table, name)]
        why = "Each centre is left out in turn, or a date's later period is tested. That column is then no predictor."
        _column(visit, "Validate by", "classifier.validate_by", "Random splits", splitting, help=why)
    with st.expander("Advanced"):
        controls.number(
            visit, "Stratified 80/20 splits", "classifier.splits", disabled=bool(settings.classifier.validate_by)
        )
        controls.choice(visit, "Decision rule", "classifier.decision", DECISIONS)
        for name, label in _SWITCHES.items():
            controls.setting(visit, st.toggle, label, f"classifier.{name}")
        unknown = not prehospital(table, list(settings.columns or ())) and not settings.classifier.prehospital_only
        where = (
            "No variable of this table is known to be pre-hospital: choose them on the Data page." if unknown else None
        )
        path = "classifier.prehospital_only"
        controls.setting(visit, st.toggle, "Pre-hospital variables only", path, disabled=unknown, help=where)


def of_subgroups(visit: Visit) -> str | None:
    table = visit.table
    columns = [name for name in table.frame if name not in table.blocked and not why_no_groups(table, name)]
    return _column(visit, "Groups", "classifier.subgroups", "Complete or not", columns)


def risk_model(visit: Visit) -> RiskModel | None:
    """The model for new patients, or None while it is being fitted."""
    with st.container(horizontal=True, vertical_alignment="bottom"):
        controls.choice(
            visit, "Classifier for new patients", "classifier.for_new_patients", classifier_names(CLASSIFIERS)
        )
        controls.choice(visit, "Way of filling their gaps", "method", controls.method_names())
        beside = st.container(width="content")
    model: RiskModel | None = study_result(visit, fit_risk_model)
    if model is not None and model.scorer.model.has_coefficients:
        with beside:
            make = partial(result_bytes, model.scorer.model.coefficients(), visit.table)
            download("Coefficients (CSV)", own_name(visit.table, "coefficients") + ".csv", make)
    return model
