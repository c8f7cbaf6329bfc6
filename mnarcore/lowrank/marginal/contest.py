"""Letting the explanations of each column's gaps compete, by their marginal likelihoods."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from mnarcore.lowrank.marginal.column import ColumnFit
from mnarcore.lowrank.marginal.curve import Form
from mnarcore.lowrank.marginal.rivals import Rival
from mnarcore.lowrank.marginal.track import Track

KINDS = ("constant", "driven", "high", "low", "both")
_PRIOR = np.array([0.45, 0.3, 0.11, 0.11, 0.03])
# How many columns' worth of belief the prior holds against what the table's other columns show.
_PRIOR_COLUMNS = 2.0
_CLEAR = 3.0


class Entry(NamedTuple):
    """A column's log marginal likelihood under each of `KINDS`, and the fit that goes with each."""

    evidence: np.ndarray
    fits: dict[str, ColumnFit]


def shape_beliefs(tracks: list[Track]) -> np.ndarray:
    """For each column, the prior probability that its warp is curved, learnt from the other columns."""
    support = np.array([t.alone[True].evidence - t.alone[False].evidence if False in t.alone else 50 for t in tracks])
    prior = np.full(len(tracks), 0.5)
    for _ in range(20):
        curved = expit(support + np.log(prior / (1 - prior)))
        prior = (curved.sum() - curved + 0.5) / len(tracks)
    return prior


def compete(track: Track, rival: Rival, declared: Form | None, curved: float) -> Entry:
    """Fit the ignorable model, and the self-masked ones that are declared or that the data leave open."""

    def best(form: Form) -> tuple[float, ColumnFit]:
        fits = [track.attempt(replace(form, curved=shape)) for shape in track.alone]
        weights = np.log([curved, 1 - curved]) if len(fits) > 1 else 0
        evidence = np.array([fit.evidence for fit in fits]) + weights
        return float(np.logaddexp.reduce(evidence)), fits[int(evidence.argmax())]

    base, plain = best(Form())
    entry = Entry(np.array([rival.constant, rival.driven, *[-np.inf] * 3]), {"constant": plain, "driven": plain})
    for form in [declared] if declared else _open_forms(track):
        if form.masked:
            evidence, entry.fits[form.direction] = best(form)
            entry.evidence[KINDS.index(form.direction)] = evidence - base
    return entry


def _open_forms(track: Track) -> list[Form]:
    higher, wider = track.contrasts()
    signs = {"high": higher > -1.5, "low": higher < 1.5, "both": wider > _CLEAR}
    if False not in track.alone:
        # In a large table the shape of a column alone is no evidence: its gaps must line up with its predictions.
        signs |= {"high": higher > 2, "low": higher < -2}
    return [Form(direction) for direction, plausible in signs.items() if plausible]


def decide(entries: list[Entry], declared: list[Form | None]) -> list[str]:
    """The kind of each column. Columns lend each other weight: ten faint signs in one direction add up."""
    evidence = np.array([entry.evidence for entry in entries]).reshape(-1, len(KINDS))
    belief = softmax(evidence + np.log(_PRIOR), axis=1)
    for _ in range(30):
        belief = softmax(evidence + np.log(_PRIOR_COLUMNS * _PRIOR + belief.sum(axis=0) - belief), axis=1)
    kinds = []
    for form, chances, own in zip(declared, belief, evidence, strict=True):
        if form and form.masked:
            kinds.append(form.direction)
        elif chances[2:].max() > 0.5:
            kinds.append(KINDS[2 + chances[2:].argmax()])
        else:
            kinds.append(KINDS[(own + np.log(_PRIOR))[:2].argmax()])
    return kinds


def margin(entry: Entry, kind: str) -> float:
    """The log Bayes factor of a verdict against the best explanation that would change it."""
    others = entry.evidence[:2] if kind in KINDS[2:] else np.delete(entry.evidence, KINDS.index(kind))
    return float(entry.evidence[KINDS.index(kind)] - others.max()) if np.isfinite(others.max()) else 0.0
