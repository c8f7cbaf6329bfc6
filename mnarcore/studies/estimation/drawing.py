"""Multiple imputations that see the outcome, and that keep a model's curves, interactions and hazard ratios."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mnarcore import progress
from mnarcore.dictionary.entry import Blank
from mnarcore.errors import InputError
from mnarcore.filling import Filler
from mnarcore.statistics.compatible import Chain, Rows
from mnarcore.statistics.regression.fitting import Sample
from mnarcore.studies.estimation.model import Model

# Completed tables are held in memory, so a large one gets fewer.
MOST_CELLS = 40_000_000
_CANDIDATES, _FEWEST_CANDIDATES = 100, 30
_FIRST_ROUNDS, _ROUNDS_BETWEEN = 10, 4


def draw(
    filler: Filler, frame: pd.DataFrame, model: Model | None, count: int, seed: int, fitted: bool = False
) -> tuple[list[pd.DataFrame], Filler]:
    """`count` completions of `frame`, and the fitted filler."""
    if not frame.isna().any(axis=None):
        return [frame] * count, filler
    if not fitted:
        with progress.stage(0, 0.4):
            filler = filler.fit(frame)
    with progress.stage(0 if fitted else 0.4, 1):
        if (
            model is None
            or not model.needs_weighing
            or not frame[[*model.columns, model.response.outcome]].isna().any(axis=None)
        ):
            return filler.sample(frame, count), filler
        # For straight lines the candidates are nearly right already, so few are needed.
        most = 0 if model.design.straight else min(_CANDIDATES, MOST_CELLS // frame.size)
        wanted = max(most, _FEWEST_CANDIDATES, count)
        with progress.stage(0, 0.5):
            candidates = filler.sample(frame, wanted)
        with progress.stage(0.5, 1):
            return _compatible(candidates, model, _units(filler, frame), count, seed), filler


def _units(filler: Filler, frame: pd.DataFrame) -> np.ndarray:
    """A number per row, shared by the rows of a patient who lacks a value that is the same in all of them."""
    context, units = filler.context, np.arange(len(frame))
    constants = [name for name, entry in context.entries.items() if entry.blank_means == Blank.SAME and name in frame]
    if context.visits is None or not constants:
        return units
    patients = context.visits["patient"].reindex(frame.index).to_numpy()
    return np.where(np.isin(patients, patients[frame[constants].isna().any(axis=1)]), len(frame) + patients, units)


def _compatible(
    candidates: list[pd.DataFrame], model: Model, units: np.ndarray, count: int, seed: int
) -> list[pd.DataFrame]:
    """Each imputation takes every row whole from one of the candidates, so that it obeys all that they do."""
    samples = [model.sample(each) for each in candidates]
    values, times = np.stack([np.column_stack([each.x, each.y]) for each in samples]), samples[0].time
    usable = np.isfinite(values).all(axis=(0, 2)) & (times is None or np.isfinite(times))
    values = values[:, usable]
    varies = np.ptp(values, axis=0) > 0
    if not len(gaps := np.flatnonzero(varies.any(axis=1))):
        return candidates[:count]
    hazard = model.response.hazard if model.kind == "cox" else None
    describe = _Describer(model, values[0], varies.any(axis=0), None if hazard is None else hazard.to_numpy()[usable])
    rng, stacked, rows = np.random.default_rng(seed), pd.concat(candidates), np.arange(len(units))
    units, tables = np.unique(units, return_inverse=True)[1], []
    whole, incomplete = describe(values[0], slice(None)), describe(values[:, gaps], gaps)
    try:
        chain = Chain(model.kind, whole, incomplete, gaps, units[usable][gaps], _times(samples[0], usable))
        picks = np.zeros(len(gaps), dtype=int)
        for number in range(count):
            progress.report(number / count, "Suiting the imputations to the model")
            picks = chain.advance(picks, _ROUNDS_BETWEEN if number else _FIRST_ROUNDS, rng, like=number)
            sources = np.full(units.max() + 1, number)
            sources[units[usable][gaps]] = picks
            tables.append(stacked.iloc[sources[units] * len(rows) + rows])
    except np.linalg.LinAlgError:
        raise InputError("There are too few rows to impute for so many curves and interactions: drop some.") from None
    return tables


def _times(sample: Sample, rows: np.ndarray) -> np.ndarray | None:
    return None if sample.time is None else sample.time[rows]


class _Describer:
    """From the terms' codes and the outcome to what the chain needs. Normal scores are ranks in one whole `table`."""

    def __init__(self, model: Model, table: np.ndarray, varies: np.ndarray, hazard: np.ndarray | None) -> None:
        self._model, self._table, self._varies, self._hazard = model, table, varies, hazard

    def __call__(self, values: np.ndarray, rows: np.ndarray | slice) -> Rows:
        design, none, y = self._model.design, np.zeros((*values.shape[:-1], 0)), values[..., -1:]
        parts = {"fixed": [none], "flags": [none], "scores": [none]}
        for j, term in enumerate(design.terms.values()):
            part = "fixed" if not self._varies[j] else "flags" if term.levels else "scores"
            parts[part].append(
                term.basis(values[..., j]) if term.levels else _scores(values[..., [j]], self._table[:, j])
            )
        response = [_scores(y, self._table[:, -1]) if self._model.kind == "linear" else y]
        if self._hazard is not None:
            response.append(np.broadcast_to(_scores(self._hazard[rows, None], self._hazard), y.shape))
        joined = (np.concatenate(each, axis=-1) for each in (*parts.values(), response))
        return Rows(design.matrix(values[..., :-1]), y, *joined)


def _scores(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    distinct, counts = np.unique(among, return_counts=True)
    return np.interp(values, distinct, ndtri((counts.cumsum() - counts / 2) / len(among)))
