"""Guessing what a blank means: a no, the patient's own value, or a field of another form."""

import numpy as np
import pandas as pd

from mnarcore.dictionary.conditions import Condition, Test, joined
from mnarcore.dictionary.entry import Blank, Entry
from mnarcore.dictionary.guesses.kinds import is_tick
from mnarcore.dictionary.guesses.patients import stays_the_same
from mnarcore.tables.doubts import redcap
from mnarcore.tables.text import as_text

# The share of values on later rows that does not keep a column from being a baseline.
_SLIPS = 0.02


def guess_tick(entry: Entry, values: pd.Series) -> Entry:
    if values.isna().any() and is_tick([as_text(value) for value in values.dropna().unique()[:2]]):
        return entry.because("it is either ticked or blank, so a blank is taken as no", blank_means=Blank.NO)
    return entry


def guess_same(entry: Entry, values: pd.Series, groups: np.ndarray, order: np.ndarray) -> Entry:
    """`order` puts the rows in the order of the visits."""
    if stays_the_same(values, groups):
        return entry.because("it never changes between a patient's rows", blank_means=Blank.SAME)
    is_first = np.zeros(len(groups), bool)
    is_first[order[np.unique(groups[order], return_index=True)[1]]] = True
    recorded, followed = values.notna().to_numpy(), is_first & (np.bincount(groups)[groups] > 1)
    if recorded[followed].sum() >= max(5, recorded[~is_first].sum() / _SLIPS, followed.sum() / 2):
        return entry.because("it is recorded only on each patient's first row", blank_means=Blank.SAME)
    return entry


def form_gates(values: pd.DataFrame) -> list[str]:
    """REDCap's columns that say which form, or which event, a row is for."""
    return [name for name in values if redcap.own_column(name) in (redcap.INSTRUMENT, redcap.EVENT)]


def on_its_forms(recorded: pd.Series, values: pd.DataFrame, gates: list[str]) -> list[Condition]:
    """A field belongs to the forms and events on whose rows it ever has a value."""
    parts: list[Condition] = []
    rows = pd.Series(True, index=values.index)
    for gate in gates:
        forms = values[gate].astype(object).map(as_text)
        own = list(dict.fromkeys(forms[recorded]))
        if own and not forms[rows].isin(own).all():
            named = tuple(form for form in own if form)
            tests: list[Condition] = [Test(gate, "is blank")] if "" in own else []
            parts.append(joined("or", tests + ([Test(gate, "=", named)] if named else [])))
            rows &= forms.isin(own)
    return parts
