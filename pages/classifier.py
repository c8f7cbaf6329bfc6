"""Impute, then classify, and weigh the result in clinical terms."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from mnarcore.dashboard import assumptions, controls
from mnarcore.dashboard.display import download, file_name, how_to_reproduce, show
from mnarcore.dashboard.navigation import page
from mnarcore.dashboard.patients import new_patient
from mnarcore.dashboard.results import study_result
from mnarcore.figures.names import classifier_name
from mnarcore.prediction.classifiers import two_step_classifiers
from mnarcore.prediction.decisions import DECISIONS
from mnarcore.report.blocks import note, result_bytes
from mnarcore.report.sections import classifier, risk
from mnarcore.studies.classification import run_classification
from mnarcore.studies.evaluation import choose_reference, choose_threshold
from mnarcore.studies.outcomes import prehospital, select_outcome
from mnarcore.studies.risk import run_drivers

with page("classifier") as visit:
    table, settings = visit.table, visit.settings
    select_outcome(table, settings)
    show(table, note(classifier.target(table, str(settings.outcome))))
    controls.several(visit, "Ways of filling the gaps", "classifier.methods", controls.method_names())
    with st.container(horizontal=True, vertical_alignment="bottom"):
        label = "Needless treatments that a missed one is worth"
        controls.number(visit, label, "classifier.cost_ratio", step=1.0, width=330)
        unknown = not prehospital(table, list(settings.columns or ())) and not settings.classifier.prehospital_only
        why = (
            "No variable of this table is known to be pre-hospital: choose them on the Data page." if unknown else None
        )
        path = "classifier.prehospital_only"
        controls.setting(visit, st.toggle, "Pre-hospital variables only", path, disabled=unknown, help=why)
    with st.expander("Advanced"):
        controls.number(visit, "Stratified 80/20 splits", "classifier.splits")
        controls.choice(visit, "Decision rule", "classifier.decision", DECISIONS)
        label = "Also try missingness indicators, gradient boosting on the unfilled table, and complete cases"
        controls.setting(visit, st.toggle, label, "classifier.comparators")
    assumptions.reminder(visit)
    result = study_result(visit, run_classification, "Run the comparison")

    def kind() -> str:
        return controls.view(
            "Classifier", "classifier-kind", {key: classifier_name(key) for key in two_step_classifiers()}
        )

    def tables() -> None:
        show(table, *classifier.paper_tables(result))
        name = file_name("scores of every split", table) + ".csv"
        download("Scores of every split (CSV)", name, partial(result_bytes, result.scores, table))

    def differences() -> None:
        names, reference = controls.method_names(result.settings.methods), settings.output.reference
        menu = {"options": list(names), "format_func": names.get}
        store = partial(visit.change, "output.reference")
        controls.control(
            visit, st.selectbox, "Reference", "reference", choose_reference(result, reference), store, **menu
        )
        show(table, *classifier.differences(result, reference))

    def errors() -> None:
        chosen = kind()
        method = controls.view("After", "confused", controls.method_names(result.settings.methods))
        show(table, *classifier.confusion(result, method, chosen), classifier.roc(result, chosen))

    def benefit() -> None:
        chosen = kind()
        show(table, *classifier.net_benefit(result, chosen))
        threshold = choose_threshold(result, settings.output.threshold)
        controls.share_slider(visit, "Treat above a risk of", "output.threshold", threshold, decimals=1)
        show(table, classifier.at_threshold(result, chosen, threshold))

    def drivers() -> None:
        if found := study_result(visit, run_drivers):
            show(table, *risk.drivers(found, table))

    panels: dict[str, Callable[[], object]] = {
        "Scores": tables,
        "Differences": differences,
        "Errors and ROC": errors,
        "Calibration": lambda: show(table, *classifier.calibration(result, kind())),
        "Net benefit": benefit,
        "Complete or not": lambda: show(table, *classifier.subgroups(result, kind())),
    }
    with st.container():
        if result is None:
            panels = dict.fromkeys(
                panels, lambda: st.caption("The results will show here once the comparison has run.")
            )
        else:
            show(table, *classifier.headline(result, settings.output.reference))
    panels |= {"What drives the risk": drivers, "New patient": lambda: new_patient(visit, kind())}
    controls.open_tab("classifier-tab", panels)
    how_to_reproduce(visit, run_classification)
