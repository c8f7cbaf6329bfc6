"""The widgets through which a clinician tells the imputers what they know."""

from functools import partial

import streamlit as st

from mnarcore.dashboard import controls
from mnarcore.dashboard.markup import inert
from mnarcore.dashboard.visit import Visit
from mnarcore.dictionary import Described
from mnarcore.dictionary.entry import Kind, Role
from mnarcore.figures.names import level_name, mechanism_name, method_name, variable_name
from mnarcore.imputers import METHODS
from mnarcore.imputers.parameters import MECHANISMS
from mnarcore.studies.selection import accepts, select_variables
from mnarcore.studies.settings import LEVEL
from mnarcore.tables.text import as_text, listed

_TUNING_LABELS = {"penalty": "Penalty λ", "rank": "Rank", "noise_variance": "Noise variance σ²"}


def mechanisms(visit: Visit) -> None:
    """For each incomplete variable, why it goes missing."""
    table, declared = visit.table, visit.settings.assumptions.mechanisms
    frame = select_variables(table, visit.settings)
    gaps = table.lost(frame.columns).sum().sort_values(ascending=False, kind="stable")
    names = [
        name for name in gaps.index if (gaps[name] and table.dictionary[name].role == Role.VARIABLE) or name in declared
    ]

    def store(name: str, answer: str) -> None:
        answers = {**visit.settings.assumptions.mechanisms, name: answer}
        visit.change("assumptions.mechanisms", {key: value for key, value in answers.items() if value != "auto"})

    panel = st.expander("Say why each value goes missing, if you know", key="mechanisms-open", on_change="rerun")
    if panel.open:
        with panel:
            listeners = listed(method_name(key) for key in METHODS if accepts(key, "mechanisms"))
            st.caption(f"Your answers hold on every page, for these methods: {listeners}.")
            with st.container(horizontal=True):
                for name in names:
                    label, answer = inert(variable_name(visit.table, name)), declared.get(name, "auto")
                    answers = _answers(table, name) | {
                        answer: _answers(table, name).get(answer, mechanism_name(answer))
                    }
                    menu = {"options": list(answers), "format_func": answers.get, "width": 270}
                    controls.control(
                        visit, st.selectbox, label, f"mechanism:{name}", answer, partial(store, name), **menu
                    )


def _answers(table: Described, name: str) -> dict[str, str]:
    """A scale has a high and a low end, and anything with a few levels may lose one of them more often."""
    entry = table.dictionary[name]
    ends = MECHANISMS if entry.kind in (Kind.MEASUREMENT, Kind.SCORE) else {"auto": MECHANISMS["ignorable"]}
    levels = [as_text(level) for level in table.values[name].dropna().unique()] if entry.levels else []
    return ends | {
        LEVEL + code: f"Missing more often when {level_name(table, name, code)}"
        for code in entry.levels
        if code in levels
    }


def advanced(visit: Visit) -> None:
    """The chosen method's tuning, and exact relations."""
    method, assumptions = visit.settings.method, visit.settings.assumptions

    def tune(name: str, value: float | None) -> None:
        tuning = visit.settings.assumptions.tuning
        own = {key: held for key, held in {**tuning.get(method, {}), name: value}.items() if held is not None}
        visit.change("assumptions.tuning", {key: held for key, held in {**tuning, method: own}.items() if held})

    def declare(text: str) -> None:
        visit.change("assumptions.relations", tuple(filter(None, map(str.strip, text.splitlines()))))

    with st.expander("Advanced"):
        for name, label in _TUNING_LABELS.items():
            if accepts(method, name):
                value = assumptions.tuning.get(method, {}).get(name)
                kind = int if name == "rank" else float
                field = {"value": None, "min_value": kind(0), "placeholder": "Tuned on the recorded values"}
                shown = None if value is None else kind(value)
                key = f"tuning:{method}:{name}"
                controls.control(visit, partial(st.number_input, **field), label, key, shown, partial(tune, name))
        label = "Compute values that follow exactly from others, in the methods that can"
        if controls.setting(visit, st.toggle, label, "assumptions.use_relations"):
            label = "Exact relations, one to a line, by column name. Left empty, they are found from the data."
            formulas = "\n".join(assumptions.relations)
            controls.control(visit, st.text_area, label, "relations", formulas, declare, placeholder="index = hr / sbp")
        if not accepts(method, "relations"):
            st.caption(f"{method_name(method)} does not use exact relations.")


def reminder(visit: Visit) -> None:
    """On other pages, what was told to the imputers on the Imputation page."""
    assumptions = visit.settings.assumptions
    told = [
        f"{variable_name(visit.table, name)}, {mechanism_name(answer).lower()}"
        for name, answer in assumptions.mechanisms.items()
        if name in (visit.settings.columns or ())
    ]
    told += [f"tuning set by hand for {method_name(method)}" for method in assumptions.tuning]
    told += list(assumptions.relations) if assumptions.use_relations else ["exact relations switched off"]
    if told:
        st.caption(inert(f"From the Imputation page: {'; '.join(told)}."))
