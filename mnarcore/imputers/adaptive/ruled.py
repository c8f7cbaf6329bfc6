"""The model's filled values and draws, within the rules of the table."""

from dataclasses import replace

import numpy as np

from mnarcore.adaptive.data import Data
from mnarcore.adaptive.model import AdaptiveModel
from mnarcore.adaptive.noise import Noise
from mnarcore.imputers.adaptive.assembly import Assembly
from mnarcore.imputers.adaptive.edges import Edges
from mnarcore.progress import stage

# A draw that breaks a rule is replaced from this many further ones, round by round.
_COPIES = (3, 12, 48)
# Unless that would mean more than this many rows in a round, counting each draw.
_MOST_DRAWN = 60_000
# Rows that share their random numbers reuse the draws that obey, if there are this many or this share.
_ENOUGH, _ENOUGH_SHARE = 30, 0.25


def fill_within(model: AdaptiveModel, assembly: Assembly, edges: Edges, known: Data) -> np.ndarray:
    """A matrix of the table's columns. A measurement that the rules confine has its mean within those limits."""
    data, limits = assembly.for_model(known), edges.confined(known)
    estimates = model.fill(data)
    with stage(1, 1):
        if len(rows := _whole_patients(known, _limited_rows(limits, len(known)))):
            own = {k: pairs[rows] for k, pairs in limits.items()}
            estimates[rows] = _truncated(model, assembly, data.rows(rows), own, estimates[rows])
        [filled] = assembly.settled(known, assembly.for_table(known, estimates[None]))
        terms = assembly.terms_of_known_results(known)
        if len(rows := _whole_patients(known, terms.any(axis=1) & (np.isnan(known.values) & ~terms).any(axis=1))):
            # What a known total says of its terms bears on the rest of the row.
            told = replace(known, values=np.where(terms, filled, known.values)).rows(rows)
            estimates = model.fill(assembly.for_model(told))
            filled[rows] = assembly.settled(told, assembly.for_table(told, estimates[None]))[0]
    return filled


def _truncated(
    model: AdaptiveModel, assembly: Assembly, data: Data, limits: dict[int, np.ndarray], free: np.ndarray
) -> np.ndarray:
    """The model takes a cell with limits for a censored one, which no mechanism has shifted. So the shift is measured
    with the limits wide open, and then moves them with it.
    """
    opened = {k: np.where(np.isnan(pairs), np.nan, [-np.inf, np.inf]) for k, pairs in limits.items()}
    wide = model.fill(_censored(data, {k: _or_own(data, k, pairs) for k, pairs in opened.items()}))
    shift = free - wide
    narrow = model.fill(_censored(data, {k: pairs - shift[:, [k]] for k, pairs in limits.items()}))
    discrete = np.array([variable.discrete for variable in assembly.recasting.variables])
    return np.where(discrete, np.where(narrow != wide, narrow, free), narrow + shift)


def _or_own(data: Data, k: int, pairs: np.ndarray) -> np.ndarray:
    return np.where(data.censored(k)[:, None], data.limits.get(k, pairs), pairs)


def _censored(data: Data, limits: dict[int, np.ndarray]) -> Data:
    absent, exempt, merged = data.absent.copy(), data.exempt.copy(), dict(data.limits)
    for k, pairs in limits.items():
        absent[~np.isnan(pairs[:, 0]), k] = exempt[~np.isnan(pairs[:, 0]), k] = False
        merged[k] = np.where(np.isnan(pairs), data.limits.get(k, pairs), pairs)
    return replace(data, absent=absent, exempt=exempt, limits=merged)


def _limited_rows(limits: dict[int, np.ndarray], count: int) -> np.ndarray:
    return np.logical_or.reduce([np.zeros(count, dtype=bool), *(~np.isnan(pairs[:, 0]) for pairs in limits.values())])


def _whole_patients(data: Data, marked: np.ndarray) -> np.ndarray:
    """The marked rows, with the other rows of their patients."""
    return np.flatnonzero(np.isin(data.patient, data.patient[marked]))


def draws_within(model: AdaptiveModel, assembly: Assembly, edges: Edges, known: Data, noise: Noise) -> np.ndarray:
    """A stack of the table's matrices. A row that breaks a rule is drawn again, under the same parameters."""
    tables, good = assembly.judged(known, edges.draws(known, noise))
    with stage(1, 1):
        if noise.alike:
            _reuse(tables, good)
        for attempt, copies in enumerate(() if noise.alike else _COPIES):
            if len(rows := _whole_patients(known, good.sum(axis=0) < noise.draws)):
                copies = int(np.clip(_MOST_DRAWN // (len(rows) * noise.draws), 1, copies))
                again = _copied(known.rows(rows), copies)
                drawn, obey = assembly.judged(again, edges.draws(again, noise.of_part(attempt)))
                drawn, obey = drawn.reshape(noise.draws, copies, len(rows), -1), obey.reshape(noise.draws, copies, -1)
                draw, row = np.nonzero(~good[:, rows] & obey.any(axis=1))
                tables[draw, rows[row]], good[draw, rows[row]] = drawn[draw, obey.argmax(axis=1)[draw, row], row], True
        limits = assembly.confined(known)
        if len(rows := _whole_patients(known, ~good.all(axis=0) & _limited_rows(limits, len(known)))):
            # What is left is far from what the model expects, and is drawn as a censored value is.
            part = known.rows(rows)
            data = _censored(assembly.for_model(part), {k: pairs[rows] for k, pairs in limits.items()})
            drawn = assembly.for_table(part, model.draws(data, noise.of_part(len(_COPIES))))
            tables[:, rows] = np.where(good[:, rows, None], tables[:, rows], drawn)
    return assembly.settled(known, tables)


def _reuse(tables: np.ndarray, good: np.ndarray) -> None:
    """Replace the draws that break a rule by the row's others, in place. With too few of those, none counts as good."""
    counts, total = good.sum(axis=0), len(good)
    enough = counts >= min(_ENOUGH, _ENOUGH_SHARE * total)
    for row in np.flatnonzero(enough & (counts < total)):
        tables[~good[:, row], row] = np.resize(tables[good[:, row], row], (total - counts[row], tables.shape[2]))
    good[:] = enough


def _copied(data: Data, copies: int) -> Data:
    """The rows several times over, each time as other patients."""
    patients = np.unique(data.patient, return_inverse=True)[1]
    offsets = np.repeat(np.arange(copies) * (patients.max() + 1), len(data))
    return replace(data.rows(np.tile(np.arange(len(data)), copies)), patient=np.tile(patients, copies) + offsets)
