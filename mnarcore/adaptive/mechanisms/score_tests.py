"""Score tests: whether the gaps line up with a column's predictions, and how badly those predictions fit."""

import numpy as np

from mnarcore.adaptive import constants
from mnarcore.adaptive.margins.column import Predicted
from mnarcore.adaptive.margins.laplace import ColumnFit
from mnarcore.adaptive.margins.likelihood import hazard
from mnarcore.adaptive.margins.predictive import censored_moments
from mnarcore.adaptive.margins.selection import ALPHA, BETA


def leans(predicted: Predicted) -> tuple[float, float]:
    """z-scores for the gaps' predictions being higher than the others', and more extreme, within centres."""
    column = predicted.column
    mean, gaps, centre = predicted.mean[column.own], column.absent[column.own], column.centre[column.own] + 1
    mean = mean - (np.bincount(centre, mean) / np.maximum(np.bincount(centre), 1))[centre]
    if not len(gaps) or gaps.std() * mean.std() < 1e-9:
        return 0.0, 0.0
    residual = np.abs(mean - np.where(gaps, mean[gaps].mean(), mean[~gaps].mean()))
    scale = (gaps - gaps.mean()) / gaps.std() / np.sqrt(len(gaps))
    return float(scale @ mean / mean.std()), float(scale @ residual / (residual.std() + 1e-9))


def lack_of_fit(predicted: Predicted, fit: ColumnFit, terms: np.ndarray) -> float:
    """What the log-likelihood would gain, beyond chance, if the prediction used `terms` too. Equation (12).

    The joint normal is linear, and was fitted under one hypothesis. Without this allowance a Bayes factor would turn on
    which hypothesis better hides the errors of the prediction.
    """
    column, known = predicted.column, predicted.column.known
    sd, centre = np.sqrt(predicted.variance), fit.x[ALPHA] + fit.x[BETA] * predicted.mean
    score, information = np.zeros((2, len(sd)))
    score[known] = (predicted.warp(fit)(column.places) - centre[known]) / sd[known]
    information[known] = 1
    for cell, edge, side in ((0, 0, 1), (len(column.grid.edges), -1, -1)):
        if len(rows := known[column.places.cell == cell]):
            t = side * (fit.model.heights(fit.x)[edge] - centre[rows]) / sd[rows]
            score[rows], information[rows] = -side * hazard(t), hazard(t) * (hazard(t) + t)
    if len(rows := column.censored):
        score[rows], factor = censored_moments(fit, column.limits)(predicted.mean[rows], predicted.variance[rows])
        information[rows] = 1 - factor
    if fit.hypothesis.masked:
        rows = column.own_gaps
        score[rows], factor = predicted.predictive(fit, rows, 0.0).moments()
        information[rows] = np.maximum(1 - factor, constants.LEAST_GAP_INFORMATION)
    design = np.vstack([terms, np.ones(len(sd)), predicted.mean]) * (np.median(sd) / sd)
    curvature = (design * information) @ design.T + np.diag([constants.TERM_PRECISION] * len(terms) + [1e-6] * 2)
    gradient = design @ score
    return float(gradient @ np.linalg.solve(curvature, gradient) - len(terms)) / 2
