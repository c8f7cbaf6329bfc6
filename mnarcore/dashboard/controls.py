"""Widgets tied to the visitor's settings, so that a choice holds on every page and can be saved."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import streamlit as st

from mnarcore.dashboard.background.jobs import explain
from mnarcore.dashboard.markup import inert
from mnarcore.dashboard.visit import Visit
from mnarcore.figures.names import method_name, variable_name
from mnarcore.imputers import METHODS
from mnarcore.studies.settings import RANGES
from mnarcore.tables import Table

Widget = Callable[..., Any]


def attempt(visit: Visit, action: Callable[[], object]) -> None:
    """Do something from a widget's callback, where an error could not be shown in place."""
    try:
        action()
    except Exception as error:
        visit.complain(explain(error))


def control(
    visit: Visit, widget: Widget, label: str, key: str, value: Any, store: Callable[[Any], object], **options: Any
) -> Any:
    """A widget that shows `value`, and hands a new one to `store`."""
    # The browser holds a menu's choice by its label, so it is told again when the labels change.
    labels = list(map(options.get("format_func", str), options.get("options", ())))
    if key not in st.session_state or st.session_state[key] != value or st.session_state.get(f"{key} labels") != labels:
        st.session_state[key], st.session_state[f"{key} labels"] = value, labels
    # A menu takes None for no choice, and would not show that option's name.
    if None in options.get("options", ()):
        options.setdefault("placeholder", labels[list(options["options"]).index(None)])
    return widget(label, key=key, on_change=lambda: attempt(visit, lambda: store(st.session_state[key])), **options)


def setting(visit: Visit, widget: Widget, label: str, path: str, default: Any = None, **options: Any) -> Any:
    """A widget for the setting at `path`, which shows `default` while that is None."""
    value = visit.settings.get(path)
    shown = default if value is None else value
    return control(visit, widget, label, path, shown, lambda new: visit.change(path, new), **options)


def number(visit: Visit, label: str, path: str, **options: Any) -> Any:
    """A field for a number, within the range that the settings allow."""
    kind = type(visit.settings.get(path))
    low, high = RANGES.get(path.rpartition(".")[2], (None, None))
    limits = {} if low is None else {"min_value": kind(low), "max_value": kind(high)}
    digits = {"format": "%g", "step": 0.1} if kind is float else {"step": 1}
    return setting(visit, st.number_input, label, path, **limits, **digits | options)


def share_slider(visit: Visit, label: str, path: str, share: float, decimals: int = 0) -> None:
    """A slider in per cent, for a setting that is a share."""
    low, high = (100.0 * end for end in RANGES[path.rpartition(".")[2]])
    scale = {"min_value": low, "max_value": high, "step": 10.0**-decimals, "format": f"%.{decimals}f%%"}
    shown = round(100.0 * share, decimals)
    control(visit, st.slider, label, path, shown, lambda new: visit.change(path, round(new / 100, 4)), **scale)


def choice(visit: Visit, label: str, path: str, names: Mapping[Any, str], **options: Any) -> Any:
    """A menu of keys, shown by their plain names."""
    return setting(visit, st.selectbox, label, path, options=list(names), format_func=names.get, **options)


def several(visit: Visit, label: str, path: str, names: Mapping[str, str], help: str | None = None) -> None:
    """A choice of several keys, shown by their plain names."""
    chosen = list(visit.settings.get(path))
    options = {"options": list(names), "format_func": names.get, "wrap": True, "help": help}
    control(visit, st.multiselect, label, path, chosen, lambda new: visit.change(path, tuple(new)), **options)


def several_methods(visit: Visit, label: str, path: str) -> None:
    """A choice of several methods, whose help says what each chosen one does."""
    told = (f"**{inert(method_name(key))}.** {inert(METHODS[key].summary)}" for key in visit.settings.get(path))
    several(visit, label, path, method_names(), "\n\n".join(told) or None)


def method_names(keys: Sequence[str] | None = None) -> dict[str, str]:
    """The plain names of these methods, or of all."""
    return {key: method_name(key) for key in (METHODS if keys is None else keys)}


def variable_names(table: Table, columns: Sequence[str]) -> dict[str, str]:
    """The plain names of these columns."""
    return {name: variable_name(table, name) for name in columns}


def view(label: str, key: str, names: Mapping[Any, str]) -> Any:
    """A menu that only picks what to look at. It is remembered, but is not a setting."""
    return st.selectbox(label, list(names), format_func=names.__getitem__, key=key, persist_state="session")


def open_tab(key: str, panels: Mapping[str, Callable[[], object]], *, in_turn: bool = False) -> None:
    """Tabs, of which only the open one is computed. Streamlit's own drop the keyboard's focus when the page redraws.

    Tabs that are read `in_turn` have a button that opens the next one.
    """
    labels = list(panels)
    look: dict[str, Any] = {"label_visibility": "collapsed", "wrap": True, "persist_state": "session"}
    with st.container(horizontal=in_turn, vertical_alignment="center"):
        chosen = st.segmented_control("Show", labels, default=labels[0], required=True, key=key, **look)
        chosen = chosen if chosen in panels else labels[0]
        if in_turn and (later := labels[labels.index(chosen) + 1 :]):
            st.button("Next", type="primary", on_click=st.session_state.__setitem__, args=(key, later[0]))
    with st.container():
        panels[chosen]()
