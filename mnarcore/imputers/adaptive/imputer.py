"""The adaptive method: a selection model that finds each column's mechanism, with intervals and draws."""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from mnarcore.adaptive.fitting import Finding, fit_model
from mnarcore.adaptive.margins.grid import Grid
from mnarcore.adaptive.margins.selection import Hypothesis
from mnarcore.errors import InputError
from mnarcore.imputers.adaptive import verdicts
from mnarcore.imputers.adaptive.settings import declared_hypotheses, physical_limits, relations_in_force
from mnarcore.imputers.base import MODEL_THE_MECHANISM, BaseImputer, Bounds
from mnarcore.rules.formula import Relation
from mnarcore.rules.solver import Equation, compute, reconcile
from mnarcore.statistics.sampling import representative_rows

_MAX_FITTED_ROWS = 100_000
_RELATION_DRAWS = 400
_RELATION_ROWS = 500


class AdaptiveImputer(BaseImputer):
    """Warped, jointly normal rows, in which each column's gaps may depend on the missing value itself.

    Parameters
    ----------
    mechanisms : mapping of column to str, optional
        Which values go missing: "auto" (the default), "ignorable", "high", "low" or "both".
    slopes : mapping of column to float, optional
        A slope to hold fixed instead, in log-odds of being missing per observed standard deviation; 0 is ignorable.
    relations : "auto", None or list of str, default "auto"
        Find exact sums and ratios, use none, or use formulas such as "shock_index = hr / sbp".
    bounds : mapping of column to (lower, upper), optional
        Physical limits, with None for an open end. Without an entry, a column that is never negative has a floor of 0.
    tol : float, default 0.01
        The fit stops when no column's filled values move by more than this many standard deviations.
    max_iter : int, default 200
        The most iterations of EM.
    random_state : int, Generator, RandomState or None, default 0
        Seeds intervals and draws. The fit and the filled values do not depend on it.

    Attributes
    ----------
    verdicts_ : DataFrame
        One row per incomplete column: its mechanism, the evidence, and both in plain words.
    relations_ : list of Relation
        The relations in force.
    objective_history_ : array
        Minus the log pseudo-likelihood per row, which need not fall at every iteration.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> table = pd.DataFrame(rng.normal(size=(1000, 1)) + rng.normal(size=(1000, 4)), columns=list("yabc"))
    >>> table["y"] = table["y"].mask(table["y"] + rng.logistic(size=1000) / 2 > 1)
    >>> imputer = AdaptiveImputer().fit(table)
    >>> imputer.verdicts_.loc["y", ["mechanism", "direction"]].tolist()
    ['self-masked', 'high']
    >>> lower, upper = imputer.interval(table, level=0.9)
    >>> len(imputer.sample(table, 5))
    5
    """

    label = "Adaptive"
    family = MODEL_THE_MECHANISM
    summary = (
        "Works out for each variable whether its own high or low values go missing, and corrects for that; "
        "it can mislead when the other variables say little about the missing one."
    )
    _two_valued_as_categories = True
    _share_of_fit = 0.6

    def __init__(
        self,
        *,
        mechanisms: Mapping[Any, str] | None = None,
        slopes: Mapping[Any, float] | None = None,
        relations: str | Sequence[str] | None = "auto",
        bounds: Bounds | None = None,
        tol: float = 0.01,
        max_iter: int = 200,
        random_state: Any = 0,
    ) -> None:
        super().__init__(bounds=bounds, random_state=random_state)
        self.mechanisms = mechanisms
        self.slopes = slopes
        self.relations = relations
        self.tol = tol
        self.max_iter = max_iter

    def _learn(self, X: Any) -> tuple[pd.DataFrame, np.ndarray]:
        frame, values = super()._learn(X)
        self._rates = frame.isna().to_numpy().mean(axis=0)
        if not values.size:
            self.relations_: list[Relation] = []
            self.objective_history_, self.verdicts_ = np.empty(0), verdicts.as_table({})
            self._record_convergence(0, True)
        return frame, values

    def _fit(self, values: np.ndarray) -> None:
        encoding = self._encoding
        declared = declared_hypotheses(self.mechanisms, self.slopes, encoding)
        self._seed = int(np.random.default_rng(self.random_state).integers(2**32))
        self._limits = physical_limits(values, self.bounds, self._bounds, encoding)
        self.relations_ = relations_in_force(self.relations, values, encoding, self.notes_)
        self._equations = [Equation(relation, encoding.names) for relation in self.relations_]
        # A result says nothing that its terms do not, and would make the covariance singular.
        self._modelled = np.setdiff1d(np.arange(values.shape[1]), [eq.members[0] for eq in self._equations])
        self._centres, self._scales = np.nanmean(values, axis=0), np.nanstd(values, axis=0)

        rows = self._rows_to_fit(values)
        known = compute(values[rows], self._equations, self._limits)
        self._plausible = self._limits.copy()
        for j in (equation.members[0] for equation in self._equations):
            # A ratio of two estimates can be absurd though each is reasonable.
            low, high = np.nanmin(known[:, j]), np.nanmax(known[:, j])
            self._plausible[j] = np.clip([low - (high - low) / 4, high + (high - low) / 4], *self._limits[j])
        known = known[:, self._modelled]
        place = {int(j): k for k, j in enumerate(self._modelled)}
        grids = {
            k: Grid(known[~np.isnan(known[:, k]), k], *self._limits[j])
            for j, k in place.items()
            if not encoding.indicator[j]
        }
        spans = [block.span for block in encoding.blocks if len(block.levels) > 1]
        result = fit_model(
            known,
            np.isnan(values[rows][:, self._modelled]),
            grids,
            [slice(place[span.start], place[span.stop - 1] + 1) for span in spans],
            {place[j]: hypothesis for j, hypothesis in declared.items() if j in place},
            tol=self.tol,
            max_iter=self.max_iter,
        )
        self._model = result.model
        self.objective_history_ = np.array(result.objective)
        self.verdicts_ = verdicts.as_table(self._verdicts(values, result.findings, declared))
        self._note_assumptions(values, grids)
        self._record_convergence(len(result.objective), result.converged)

    def _rows_to_fit(self, values: np.ndarray) -> np.ndarray:
        rows = representative_rows(values, _MAX_FITTED_ROWS)
        if len(rows) < len(values):
            # A rare value or a seldom measured column must not vanish from the sample.
            for column in values.T:
                seen = ~np.isnan(column)
                for rare in (seen, ~seen, seen & (column != np.nanmax(column)), seen & (column != np.nanmin(column))):
                    if rare.any() and not rare[rows].any():
                        rows = np.union1d(rows, np.flatnonzero(rare))
            self.notes_.append(
                f"The model was fitted on {len(rows):,} of the {len(values):,} rows, and fills them all."
            )
        return rows

    def _verdicts(
        self, values: np.ndarray, findings: dict[int, Finding], declared: dict[int, Hypothesis]
    ) -> dict[Hashable, verdicts.Verdict]:
        names = [self._encoding.names[j] for j in self._modelled]
        formulas = {relation.result: relation for relation in self.relations_}
        table = {}
        for j in np.flatnonzero(np.isnan(values).any(axis=0)):
            if (name := self._encoding.names[j]) in formulas:
                table[name] = verdicts.computed(formulas[name], not isinstance(self.relations, str))
            elif self._encoding.indicator[j]:
                table[name] = verdicts.category()
            else:
                finding, column = findings[k := names.index(name)], self._model.measured[k]
                driver = None if finding.driver is None else names[finding.driver]
                companion = None if finding.companion is None else names[finding.companion]
                table[name] = verdicts.measured(finding, column.fit, j in declared, driver, companion)
        return table

    def _note_assumptions(self, values: np.ndarray, grids: dict[int, Grid]) -> None:
        names = self._encoding.names
        for k, grid in grids.items():
            if count := int(grid.strays(values[:, (j := self._modelled[k])]).sum()):
                fault = f"is far from all its other values in {count} of its cells"
                self.notes_.append(f"'{names[j]}' {fault}, which are kept but not used.")
        asked = {name for name, answer in (self.mechanisms or {}).items() if answer not in ("auto", "ignorable")}
        asked |= {name for name, slope in (self.slopes or {}).items() if slope}
        for name, mechanism in self.verdicts_["mechanism"].items():
            if name in asked and mechanism != "self-masked":
                reason = "is computed from other columns" if mechanism == "computed" else "holds categories"
                self.notes_.append(f"'{name}' {reason}, so the mechanism given for it has no effect.")

    def _known(self, values: np.ndarray) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """The matrix with all that follows from formulas, and the model's view of it: values and unrecorded cells."""
        known = compute(values, self._equations, self._limits)
        return known, (known[:, self._modelled], np.isnan(values[:, self._modelled]))

    def _assemble(self, known: np.ndarray, modelled: np.ndarray) -> np.ndarray:
        """A stack of whole matrices in which the relations hold, from a stack of the modelled columns."""
        if not self._equations:
            return modelled
        # The mean stands in where a formula has no answer, as for a ratio to zero.
        tables = np.stack([np.where(np.isnan(known), self._centres, known)] * len(modelled))
        tables[..., self._modelled] = modelled
        reconcile(tables, np.isnan(known), self._equations, self._scales, self._plausible)
        return tables

    def _fill(self, values: np.ndarray) -> np.ndarray:
        known, view = self._known(values)
        return self._assemble(known, self._model.expectation(*view)[None])[0]

    def interval(self, X: Any, level: float = 0.9) -> tuple[Any, Any]:
        """The lower and upper ends of each gap's central prediction interval; an observed cell is its own interval.

        An interval is stretched to hold the filled value where a long tail puts that outside it. A categorical column
        has its likeliest category at both ends, unless it is coded by two numbers.

        Parameters
        ----------
        X : DataFrame or array of shape (rows, columns)
            Rows with the columns of training, and NaN in the gaps.
        level : float, default 0.9
            The chance that an interval holds the missing value.

        Returns
        -------
        lower, upper : DataFrame or array
            Two tables shaped like `X`.
        """
        if not (isinstance(level, Real) and 0 < float(level) < 1):
            raise InputError("The level of an interval must lie between 0 and 1.")
        frame, values = self._encode(X)
        ends = self._ends(values, [(1 - level) / 2, (1 + level) / 2]) if np.isnan(values).any() else [values] * 2
        return self._decode(X, frame, ends[0]), self._decode(X, frame, ends[1])

    def _ends(self, values: np.ndarray, shares: list[float]) -> np.ndarray:
        known, view = self._known(values)
        ends = np.stack([known] * 2)
        ends[..., self._modelled] = self._model.quantiles(*view, shares, self._seed)

        # A formula ties these cells together, so their intervals come from whole rows of draws.
        tied = np.zeros(known.shape, dtype=bool)
        for equation in self._equations:
            gaps = np.isnan(known[:, equation.members])
            tied[:, equation.members] |= gaps & (~gaps[:, :1] | (np.arange(gaps.shape[1]) == 0))
        rows = np.flatnonzero(tied.any(axis=1))
        for part in np.split(rows, range(_RELATION_ROWS, len(rows), _RELATION_ROWS)) if len(rows) else []:
            draws = self._model.draws(view[0][part], view[1][part], _RELATION_DRAWS, self._seed, alike=True)
            drawn = np.quantile(self._assemble(known[part], draws), shares, axis=0)
            ends[:, part] = np.where(tied[part], drawn, ends[:, part])

        filled = self._fill(values)
        ends = np.stack([np.fmin(ends[0], filled), np.fmax(ends[1], filled)])
        for block in self._encoding.blocks:
            if block.numeric and len(block.levels) == 2:
                rising = block.levels[1] > block.levels[0]
                ends[:, :, block.span] = [filled[:, block.span] > (1 - share if rising else share) for share in shares]
        return ends

    def sample(self, X: Any, m: int = 20) -> list[Any]:
        """Completed tables for multiple imputation, each under its own draw of the model's parameters.

        Parameters
        ----------
        X : DataFrame or array of shape (rows, columns)
            Rows with the columns of training, and NaN in the gaps.
        m : int, default 20
            How many.

        Returns
        -------
        list of DataFrame or array
        """
        if not (isinstance(m, Integral) and m >= 1):
            raise InputError("The number of imputations must be a whole number of at least 1.")
        frame, values = self._encode(X)
        if not np.isnan(values).any():
            return [self._decode(X, frame, values) for _ in range(m)]
        known, view = self._known(values)
        return [self._decode(X, frame, t) for t in self._assemble(known, self._model.draws(*view, m, self._seed))]

    def missing_probability(self, column: Hashable, values: ArrayLike) -> np.ndarray:
        """The fitted chance that a value goes missing; for a column that is not self-masked, its flat rate.

        Parameters
        ----------
        column : name
            A column of the table, or its number for an array.
        values : array-like
            Values in the column's own units.

        Returns
        -------
        array
            A probability for each value.
        """
        check_is_fitted(self)
        (position,) = self._encoding.table_positions({column: None}, "column")
        values = np.asarray(values, dtype=float)
        if self.verdicts_["mechanism"].to_dict().get(column) != "self-masked":
            return np.full(values.shape, self._rates[position])
        fit = self._model.measured[list(self._encoding.sources[self._modelled]).index(position)].fit
        return fit.model.chances(fit.x, fit.model.grid.scores(values.ravel())).reshape(values.shape)
