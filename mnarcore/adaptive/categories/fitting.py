"""Fitting the categories' regressions by stochastic EM, since their predictors have gaps too. Equation (17)."""

import numpy as np
from scipy.special import softmax

from mnarcore.adaptive import constants
from mnarcore.adaptive.categories.association import Association
from mnarcore.adaptive.categories.gibbs import Chain, redraw_categories, redraw_measurements, start_chain
from mnarcore.adaptive.categories.masking import fit_masking
from mnarcore.adaptive.categories.multinomial import Design, Multinomial, fit_multinomial, logits
from mnarcore.adaptive.categories.regression import Formula, Regression, choose_formula
from mnarcore.adaptive.copula import Copula
from mnarcore.adaptive.data import Data
from mnarcore.adaptive.noise import Noise
from mnarcore.progress import report


def fit_regressions(copula: Copula, data: Data, associations: dict[int, Association]) -> dict[int, Regression]:
    """A regression for every category and score, complete or not: new rows may lack any of them.

    A long score is a measurement to the copula, whose smooth margin misses the heaps on some steps. It gets a
    regression too, for its draws, unless only the copula can say where its gaps lie.
    """
    if not associations:
        return {}
    # Sorted rows and a fixed seed make the fit the same for any order of the rows.
    data, noise = data.rows(np.lexsort(data.values.T)), Noise(seed=0, draws=1)
    formulas = {
        j: choose_formula(j, data.values, copula.layout, associations)
        for j in associations
        if _is_regressed(copula, data, j)
    }
    unknown = np.isnan(data.values)
    incomplete = [j for j in formulas if unknown[:, j].any()]
    chain = start_chain(copula, {j: each.counts for j, each in formulas.items()}, data, data.values[None], noise)
    history: dict[int, list[Regression]] = {j: [] for j in formulas}
    for sweep in range(constants.STOCHASTIC_ROUNDS if incomplete else 0):
        for j in incomplete:
            report(0.9, "Fitting the categories")
            if not sweep or unknown[:, formulas[j].predictors].any():
                start = history[j][-1].fit if sweep else None
                history[j].append(_regress(copula, data, chain, formulas[j], start))
        latest = {j: history[j][-1] for j in incomplete}
        chain, _ = redraw_categories(copula, latest, data, chain, noise, sweep, vary=False)
        chain = redraw_measurements(copula, data, chain, noise, sweep)
    return {
        j: _pooled(copula, data, history[j] or [_regress(copula, data, chain, formula, None)])
        for j, formula in formulas.items()
    }


def _is_regressed(copula: Copula, data: Data, j: int) -> bool:
    if j not in copula.measured:
        return True
    # Nor would a regression keep a patient's gaps alike.
    repeated = not copula.layout.variables[j].constant and len(np.unique(data.patient)) < len(data)
    return not (j in data.limits or repeated or copula.measured[j].fit.hypothesis.masked)


def _regress(copula: Copula, data: Data, chain: Chain, formula: Formula, start: Multinomial | None) -> Regression:
    layout, j = copula.layout, formula.column
    variable, seen = layout.variables[j], ~np.isnan(data.values[:, j])
    terms = formula.terms(layout, chain.values[0], chain.z[0])
    group = np.repeat(np.arange(len(formula.predictors)), formula.widths(layout))
    codes, centres = variable.codes(data.values[seen, j]), int(data.centre.max() + 1)
    design = Design(codes, terms[seen], formula.basis, group, formula.scales, data.centre[seen], centres)
    fit, masking = fit_multinomial(design, start), None
    if variable.declared and variable.declared.masked and (own := ~data.exempt[:, j]).any():
        chances = softmax(logits(fit.x, terms[own], formula.basis, fit.effects[data.centre[own]]), axis=1)
        masking = fit_masking(variable, formula.counts, chances, data.absent[own, j])
    return Regression(formula, fit, masking)


def _pooled(copula: Copula, data: Data, rounds: list[Regression]) -> Regression:
    """The mean of the rounds after the first, and an uncertainty that counts only what was really recorded."""
    formula, fit, masking = rounds[-1]
    seen = ~np.isnan(data.values[:, formula.column])
    recorded = ((~np.isnan(data.values[seen][:, formula.predictors])).sum(axis=0) + 1) / (seen.sum() + 1)
    shares = np.tile(np.repeat(recorded, formula.widths(copula.layout)), formula.basis.shape[1])
    information = np.r_[np.ones(len(formula.basis)), np.maximum(shares, constants.LEAST_RECORDED)]
    x = np.mean([each.fit.x for each in rounds[1:] or rounds], axis=0)
    root = fit.root * np.sqrt(copula.repeats[formula.column] / information)
    return Regression(formula, fit._replace(x=x, root=root), masking)
