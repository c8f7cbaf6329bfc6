"""Letting the explanations of each column's gaps compete, by their marginal likelihoods."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from mnarcore.adaptive.column import ColumnFit
from mnarcore.adaptive.curve import Form
from mnarcore.adaptive.rivals import Rival
from mnarcore.adaptive.track import Track

KINDS = ("constant", "driven", "high", "low", "both")
_PRIOR = np.array([0.45, 0.3, 0.11, 0.11, 0.03])
# How many columns' worth of belief the prior holds against what the table's other columns show.
_PRIOR_COLUMNS = 2.0
# In a large table only one direction is open, and it takes the share of both.
_PRIOR_ALONE = _PRIOR * [1, 1, 2, 2, 1]
_CLEAR = 3.0
# No real table follows the model exactly, and its faults weigh more in a Bayes factor the more rows it has. So evidence
# for or against self-masking is tempered, and where the fit shows faults (_FULL_MISFIT of log-likelihood per row), a
# rival must gain _ALLOWANCE per row for each driver after its first.
_TRUSTED_ROWS = 300
_FULL_MISFIT, _ALLOWANCE = 0.005, 0.0008


class Entry(NamedTuple):
    """A column's log marginal likelihood under each of `KINDS`, and the fit that goes with each."""

    evidence: np.ndarray
    fits: dict[str, ColumnFit]
    large: bool


def shape_beliefs(tracks: list[Track]) -> np.ndarray:
    """For each column, the prior probability that its warp is curved, learnt from the other columns."""
    support = np.array([50 if t.large else t.alone[True].evidence - t.alone[False].evidence for t in tracks])
    prior = np.full(len(tracks), 0.5)
    for _ in range(20):
        curved = expit(support + np.log(prior / (1 - prior)))
        prior = (curved.sum() - curved + 0.5) / len(tracks)
    return prior


def compete(track: Track, rival: Rival, declared: Form | None, curved: float, terms: np.ndarray) -> Entry:
    """Fit the ignorable model, and the self-masked ones that are declared or that the data leave open.

    `terms` are further predictors, with which a large table shows how far from linear it is.
    """

    def best(form: Form) -> tuple[float, ColumnFit]:
        fits = [track.attempt(replace(form, curved=shape)) for shape in track.alone]
        evidence = np.array([fit.evidence for fit in fits]) + (0 if track.large else np.log([curved, 1 - curved]))
        return float(np.logaddexp.reduce(evidence)), fits[int(evidence.argmax())]

    base, plain = best(Form())
    entry = Entry(
        np.array([rival.constant, rival.driven, *[-np.inf] * 3]), {"constant": plain, "driven": plain}, track.large
    )
    forms = [form for form in ([declared] if declared else _open_forms(track)) if form.masked]
    plain_slack = track.slack(plain, terms) if forms and track.large else 0.0
    ignorable, rows = entry.evidence[:2].max(), len(track.absent)
    for form in forms:
        evidence, fit = best(form)
        advantage = evidence - base - ignorable
        if track.large:
            slack = track.slack(fit, terms)
            # A regression of the gaps on several columns bends to a real table where a selection model cannot.
            misfit = np.clip(min(slack, plain_slack) / rows / _FULL_MISFIT, 0, 1)
            allowance = _ALLOWANCE * rows * max(len(set(rival.drivers)) - 1, 0) * misfit
            advantage += slack - plain_slack + allowance
            advantage /= 1 + np.sqrt(rows / _TRUSTED_ROWS)
        entry.fits[form.direction], entry.evidence[KINDS.index(form.direction)] = fit, ignorable + advantage
    return entry


def _open_forms(track: Track) -> list[Form]:
    higher, wider = track.contrasts()
    # In a large table the shape of a column alone is no evidence: its gaps must line up with its predictions.
    needed = 2 if track.large else -1.5
    signs = {"high": higher > needed, "low": -higher > needed, "both": wider > max(_CLEAR, abs(higher) / 2)}
    return [Form(direction) for direction, plausible in signs.items() if plausible]


class Decision(NamedTuple):
    """The verdict and its log Bayes factor; the best kind on the other side of ignorability, and its probability."""

    kind: str
    evidence: float
    alternative: str
    doubt: float


def decide(entries: list[Entry], declared: list[Form | None]) -> list[Decision]:
    """Columns with few values lend each other weight: ten faint signs in one direction add up."""
    evidence = np.array([entry.evidence for entry in entries]).reshape(-1, len(KINDS))
    likelihood = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    belief = np.zeros_like(likelihood)
    large = np.array([entry.large for entry in entries], dtype=bool)[:, None]
    for _ in range(1 if large.all() else 30):
        belief = likelihood * np.where(large, _PRIOR_ALONE, _PRIOR_COLUMNS * _PRIOR + belief.sum(axis=0) - belief)
        belief /= belief.sum(axis=1, keepdims=True)
    decisions = []
    for form, chances, own in zip(declared, belief, evidence, strict=True):
        plain, masked = int((own + np.log(_PRIOR))[:2].argmax()), 2 + int(chances[2:].argmax())
        if form and form.masked:
            masked = KINDS.index(form.direction)
        chance = float(form.masked) if form else chances[masked]
        # Opposite directions cancel: hedging towards one of two equally likely sides would only add error.
        chance = chance if form else max(2 * chance - chances[2:].sum(), 0)
        if chance > 0.5:
            decisions.append(Decision(KINDS[masked], own[masked] - own[:2].max(), KINDS[plain], 1 - chance))
        else:
            others = np.delete(own, plain).max()
            margin = own[plain] - others if np.isfinite(others) else 0.0
            decisions.append(Decision(KINDS[plain], margin, KINDS[masked], chance))
    return decisions
