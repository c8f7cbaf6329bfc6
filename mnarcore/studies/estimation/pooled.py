"""A model fitted to each imputation, or to the complete cases, and pooled."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import stats

from mnarcore import progress
from mnarcore.statistics.pooling import joint_test, rubin
from mnarcore.statistics.regression.design import Design, Effect, Line
from mnarcore.statistics.regression.fitting import Fit, FitError, Sample, fit_regression
from mnarcore.studies.estimation.model import Model
from mnarcore.tables.text import as_text

FIGURES = ("estimate", "lower", "upper", "p", "fmi", "se", "df", "mc_error")
FIRTH = "Firth's penalised estimate."
_UPPER_END = 0.975


@dataclass(frozen=True)
class Pooled:
    """`figures` has a row per line of the model, with a `note` where one is blank or penalised.

    `se` and `mc_error` are on the log scale for a ratio. `joint` has the p-value of each effect as a whole, and `bend`
    that of a curve against a straight line. `rows` and `events` are means over the imputations.
    """

    figures: pd.DataFrame
    joint: dict[Effect, float] = field(default_factory=dict)
    bend: dict[Effect, float] = field(default_factory=dict)
    curves: dict[Effect, pd.DataFrame] = field(default_factory=dict)
    rows: float = 0
    events: float = 0
    imputations: int = 1
    firth: bool = False
    failure: str | None = None
    fits: Sequence[Fit] = field(default=(), repr=False)


def lines_of(design: Design, effects: Sequence[Effect] | None = None) -> list[Line]:
    return [line for effect in effects or design.effects() for line in design.lines(effect)]


def pool(design: Design, samples: Sequence[Sample], effects: Sequence[Effect] | None = None) -> Pooled:
    """Each sample has the terms' codes. Samples that are all alike are one, with no missing information."""
    effects, imputations = effects or design.effects(), len(samples)
    lines, samples, kind = lines_of(design, effects), [each.complete() for each in samples], samples[0].kind
    rows, events = np.mean([(len(each.y), each.y.sum()) for each in samples], axis=0)
    if all(np.array_equal(each.x, samples[0].x) and np.array_equal(each.y, samples[0].y) for each in samples):
        samples = samples[:1]
    try:
        fits = _fit_each(design, samples)
    except FitError as error:
        blank = pd.DataFrame(np.nan, range(len(lines)), FIGURES).assign(note=f"Not fitted: {error}.")
        return Pooled(blank, rows=rows, events=events, imputations=imputations, failure=str(error))
    figures, firth = _figures(fits, design.contrasts(lines), kind), fits[0].firth
    figures["note"] = [
        _why_blank(design, line, samples) if blank else FIRTH if firth else ""
        for line, blank in zip(lines, figures.estimate.isna(), strict=True)
    ]
    curved = [each for each in effects if len(each.columns) == 1 and design.terms[each.columns[0]].knots]
    grids = {effect: design.lines(effect, "grid") for effect in curved}
    # One coefficient has one p-value, though the joint test's degrees of freedom would differ a little.
    joint, own = {}, dict(zip((line.effect for line in lines), figures.p, strict=True))
    for effect in effects:
        contrasts = design.contrasts(design.lines(effect, "knots"))
        joint[effect] = own[effect] if len(contrasts) == 1 else _joint_p(fits, contrasts)
    return Pooled(
        figures,
        joint,
        {effect: _joint_p(fits, design.bends(effect)) for effect in curved},
        {
            effect: _figures(fits, design.contrasts(grid), kind).assign(value=[line.steps[0].end for line in grid])
            for effect, grid in grids.items()
        },
        rows,
        events,
        imputations,
        firth,
        fits=fits,
    )


def _fit_each(design: Design, samples: Sequence[Sample], firth: bool = False) -> list[Fit]:
    """If one imputation needs Firth's penalty, all get it, so that like is pooled with like."""
    fits: list[Fit] = []
    for number, sample in enumerate(samples):
        progress.report(number / len(samples), "Fitting the model")
        start = fits[0] if fits else None
        fits.append(fit_regression(sample._replace(x=design.matrix(sample.x)), firth=firth, start=start))
        if fits[-1].firth and not fits[0].firth:
            return _fit_each(design, samples, firth=True)
        firth = fits[0].firth
    return fits


def _figures(fits: Sequence[Fit], contrasts: np.ndarray, kind: str) -> pd.DataFrame:
    estimates, variances = np.stack([fit.of(contrasts) for fit in fits], axis=1)
    variances = np.maximum(variances, 0)
    if len(fits) > 1:
        found = rubin(estimates, variances, min(fit.df for fit in fits))
        found["mc_error"] = estimates.std(axis=0, ddof=1) / np.sqrt(len(fits))
    else:
        df, se, nothing = _single_df(fits[0]), np.sqrt(variances[0]), 0 * variances[0]
        margin = stats.t.ppf(_UPPER_END, df) * se
        ends = {"estimate": estimates[0], "lower": estimates[0] - margin, "upper": estimates[0] + margin}
        found = pd.DataFrame(ends | {"se": se, "df": df + nothing, "fmi": nothing, "mc_error": nothing})
    found["p"] = 2 * stats.t.sf((found.estimate / found.se).abs(), found.df)
    if kind != "linear":
        with np.errstate(over="ignore"):
            found = found.assign(**{name: np.exp(found[name]) for name in ("estimate", "lower", "upper")})
    return found[list(FIGURES)]


def _single_df(fit: Fit) -> float:
    return fit.df if fit.exact else np.inf


def _joint_p(fits: Sequence[Fit], contrasts: np.ndarray) -> float:
    estimates = np.array([fit.of(contrasts)[0] for fit in fits])
    covariances = np.array([contrasts @ fit.covariance @ contrasts.T for fit in fits])
    return joint_test(estimates, covariances, min(fit.df for fit in fits) if len(fits) > 1 else _single_df(fits[0]))[2]


def _why_blank(design: Design, line: Line, samples: Sequence[Sample]) -> str:
    places = {name: j for j, name in enumerate(design.terms)}
    needed = [*((step.column, code) for step in line.steps for code in step[1:]), *line.effect.given]
    where = "that the model can use" if len(samples) == 1 else "of some imputations"
    for name, code in needed:
        if (levels := design.terms[name].levels) and not all(
            (each.x[:, places[name]] == code).any() for each in samples
        ):
            return f"Blank: '{name}' is never {as_text(levels[int(code)])} in the rows {where}."
    return f"Blank: in the rows {where}, this does not vary apart from the other terms."


def pool_unadjusted(model: Model, samples: Sequence[Sample]) -> Pooled:
    """Each term in a model of its own, but for those that it interacts with or that say where it applies."""
    effects, parts = model.design.effects(), list[Pooled]()
    for number, effect in enumerate(effects):
        own = [*effect.columns, *dict(effect.given)]
        design = model.design.only([*own, *(each for name in own for each in model.companions.get(name, ()))])
        places = [j for j, name in enumerate(model.design.terms) if name in design.terms]
        with progress.stage(number / len(effects), (number + 1) / len(effects)):
            parts.append(pool(design, [each._replace(x=each.x[:, places]) for each in samples], [effect]))
    figures = pd.concat([part.figures for part in parts], ignore_index=True)
    joint = {effect: p for part in parts for effect, p in part.joint.items()}
    return Pooled(figures, joint, imputations=len(samples), firth=any(part.firth for part in parts))


def _mean_and_variance(values: pd.Series, clusters: pd.Series | None) -> tuple[float, float, float]:
    """With its degrees of freedom."""
    known = values.notna().to_numpy()
    x = values.to_numpy(float)[known]
    if len(x) < 2:
        return (x[0] if len(x) else np.nan), np.nan, 1
    totals = x - x.mean()
    if clusters is not None:
        totals = np.bincount(np.unique(clusters.reindex(values.index)[known], return_inverse=True)[1], totals)
    if len(totals) < 2:
        return x.mean(), np.nan, 1
    return x.mean(), totals @ totals / len(x) ** 2 * len(totals) / (len(totals) - 1), len(totals) - 1


def pool_means(tables: Sequence[pd.DataFrame], columns: list[str], clusters: pd.Series | None = None) -> pd.DataFrame:
    """The mean of each column, among the rows where it applies: by Rubin's rules, unless there is only one table."""
    found = [[_mean_and_variance(table[name], clusters) for name in columns] for table in tables]
    means, variances, df = np.array(found).reshape(len(tables), len(columns), 3).transpose(2, 0, 1)
    if len(tables) > 1:
        pooled = rubin(means, variances, df.mean(axis=0))
    else:
        margin = stats.t.ppf(_UPPER_END, df[0]) * np.sqrt(variances[0])
        pooled = pd.DataFrame({"estimate": means[0], "lower": means[0] - margin, "upper": means[0] + margin})
    pooled.insert(0, "variable", columns)
    return pooled
