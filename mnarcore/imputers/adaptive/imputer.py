"""The adaptive method: a selection model that finds each column's mechanism, with intervals and draws."""

import warnings
from collections.abc import Collection, Hashable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from mnarcore.adaptive.data import Data
from mnarcore.adaptive.model import fit_model
from mnarcore.adaptive.noise import Noise
from mnarcore.adaptive.structure.visits import find_constants
from mnarcore.errors import InputError
from mnarcore.imputers.adaptive import verdicts
from mnarcore.imputers.adaptive.account import Account
from mnarcore.imputers.adaptive.assembly import Assembly
from mnarcore.imputers.adaptive.auxiliary import Auxiliary
from mnarcore.imputers.adaptive.edges import Edges
from mnarcore.imputers.adaptive.encoding import CodedEncoding
from mnarcore.imputers.adaptive.in_force import notes_on, rulebook, with_the_ruled
from mnarcore.imputers.adaptive.intervals import interval_ends
from mnarcore.imputers.adaptive.ruled import draws_within, fill_within
from mnarcore.imputers.adaptive.settings import describe_variables
from mnarcore.imputers.base import MODEL_THE_MECHANISM, BaseImputer, Bounds
from mnarcore.imputers.notes import ImputationWarning, quoted
from mnarcore.rules.base import Rule
from mnarcore.rules.forms.formula import Relation


class AdaptiveImputer(BaseImputer):
    """Warped, jointly normal rows, in which each column's gaps may depend on the missing value itself.

    The columns that `censored`, `applicable`, `patient`, `time`, `centre` and `witnesses` name are auxiliary: they are
    never filled or changed, and new rows may lack them.

    Parameters
    ----------
    mechanisms : mapping of column to str, optional
        Which values go missing: "auto" (the default), "ignorable", "high", "low" or "both". For a score or a
        category, "level:X" says that level X goes missing more often.
    slopes : mapping of column to float, optional
        A slope to hold fixed instead, in log-odds of being missing per observed standard deviation; 0 is ignorable.
        With "level:X" it is the log odds ratio of being missing at that level.
    drivers : mapping of column to list of columns, optional
        Other columns that a measurement's gaps are known to follow, whether or not its own value matters too.
    relations : "auto", None or list of str, default "auto"
        Find the table's rules, use none, or use those listed, such as "shock_index = hr / sbp" or "icu_days <= stay".
        With "auto" in the list, the others are found too.
    bounds : mapping of column to (lower, upper), optional
        Physical limits, with None for an open end. Without an entry, a column that is never negative has a floor of 0.
    kinds : mapping of column to "measurement", "score" or "category", optional
        Otherwise an ordered Categorical is a score, and text, a Categorical or a column of two values is a category.
    censored : mapping of column to (lower column, upper column), optional
        Where a cell is NaN, these hold the limits that it is known to lie within. NaN is an open end.
    applicable : mapping of column to flag column, optional
        Where the flag is 0 or False, a NaN is neither a gap nor a value. It is still given a plausible value.
    patient : column, optional
        Says which rows are one patient's, so that each is filled with the help of the others in the same call.
    time : column, optional
        Orders a patient's rows. Without it they are taken in the order of the table.
    earlier_only : bool, default False
        Whether a row is filled without the patient's later rows, as a prediction must be.
    centre : column, optional
        The hospital or laboratory, whose own level in each variable is learnt.
    witnesses : list of columns, optional
        Columns that only rules may use, as those of dates are.
    trusted : mapping of column to values or True, optional
        Values, or all of a column's, that are real however far they lie from the rest.
    ignorable : bool, default False
        Whether to fill and draw as if the recorded data explained every gap, whatever else is declared.
    tol : float, default 0.01
        The fit stops when no column's filled values move by more than this many standard deviations.
    max_iter : int, default 200
        The most iterations of EM.
    random_state : int, Generator, RandomState or None, default 0
        Seeds intervals and draws. The fit and the filled values do not depend on it.

    Attributes
    ----------
    verdicts_ : DataFrame
        One row per incomplete column: its mechanism, the probability that its own value matters, and plain words.
    rules_, relations_ : list
        The rules in force, and the formulas among them.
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
        "Weighs whether each variable's own high or low values go missing, and corrects for that on firm evidence; "
        "it can mislead when the other variables say little about the missing one."
    )
    _share_of_fit = 0.6
    _encoding: CodedEncoding
    _own_rates: np.ndarray

    def __init__(
        self,
        *,
        mechanisms: Mapping[Any, str] | None = None,
        slopes: Mapping[Any, float] | None = None,
        drivers: Mapping[Any, Collection[Hashable]] | None = None,
        relations: str | Sequence[str | Rule] | None = "auto",
        bounds: Bounds | None = None,
        kinds: Mapping[Any, str] | None = None,
        censored: Mapping[Any, tuple[Hashable, Hashable]] | None = None,
        applicable: Mapping[Any, Hashable] | None = None,
        patient: Hashable | None = None,
        time: Hashable | None = None,
        earlier_only: bool = False,
        centre: Hashable | None = None,
        witnesses: Collection[Hashable] | None = None,
        trusted: Mapping[Any, Collection[float] | bool] | None = None,
        ignorable: bool = False,
        tol: float = 0.01,
        max_iter: int = 200,
        random_state: Any = 0,
    ) -> None:
        super().__init__(bounds=bounds, random_state=random_state)
        self.mechanisms = mechanisms
        self.slopes = slopes
        self.drivers = drivers
        self.relations = relations
        self.kinds = kinds
        self.censored = censored
        self.applicable = applicable
        self.patient = patient
        self.time = time
        self.earlier_only = earlier_only
        self.centre = centre
        self.witnesses = witnesses
        self.trusted = trusted
        self.ignorable = ignorable
        self.tol = tol
        self.max_iter = max_iter

    def _make_encoding(self, frame: pd.DataFrame) -> CodedEncoding:
        return CodedEncoding(frame, self.kinds, Auxiliary(frame, self.get_params(deep=False)), self.witnesses)

    def _learn(self, X: Any) -> tuple[pd.DataFrame, np.ndarray]:
        frame, values = super()._learn(X)
        self._rates = frame.isna().to_numpy().mean(axis=0)
        if self._encoding.names:
            self._rates[self._encoding.sources] = self._own_rates
        else:
            self.rules_: list[Rule] = []
            self.relations_: list[Relation] = []
            self.objective_history_, self.verdicts_ = np.empty(0), verdicts.as_table({})
            self._record_convergence(0, True)
        return frame, values

    def _fit(self, values: np.ndarray) -> None:
        encoding, settings, names = self._encoding, self.get_params(deep=False), self._encoding.names
        plain, data = encoding.data(values, witnessed=False), encoding.data(values)
        variables = describe_variables(settings, encoding, plain, self._bounds, find_constants(plain))
        self._seed = int(np.random.default_rng(self.random_state).integers(2**32))
        book = rulebook(settings, data, encoding, self._bounds)
        self.rules_, self.relations_ = book.rules, [rule for rule in book.rules if isinstance(rule, Relation)]
        self._assembly = Assembly(book, variables, data, self.earlier_only)

        known, recasting = self._assembly.known(data), self._assembly.recasting
        seen, modelled, variables = self._assembly.for_model(known), recasting.sources, recasting.variables
        fitted = fit_model(seen, variables, earlier_only=self.earlier_only, tol=self.tol, max_iter=self.max_iter)
        self._model, self.objective_history_ = fitted.model, np.array(fitted.result.objective)
        self._edges = Edges(self._model, self._assembly, known)
        self._own_rates = plain.absent.sum(axis=0) / np.maximum((~plain.exempt).sum(axis=0), 1)

        account = Account(fitted, seen, [names[j] for j in modelled], self.relations_, settings)
        found = with_the_ruled(account, self._assembly, names, np.flatnonzero(plain.absent.any(axis=0)).tolist())
        self.verdicts_ = verdicts.as_table(found)
        self.notes_ += [*notes_on(book, data.values), *account.notes(found)]
        self._record_convergence(len(fitted.result.objective), fitted.result.converged)

    def _known(self, values: np.ndarray) -> Data:
        return self._assembly.known(self._encoding.data(values))

    def _has_gaps(self, values: np.ndarray) -> bool:
        return bool(np.isnan(values[:, : len(self._encoding.names)]).any())

    def _fill(self, values: np.ndarray) -> np.ndarray:
        if not self._has_gaps(values):
            return values
        return fill_within(self._model, self._assembly, self._edges, self._known(values))

    def _warn_about(self, frame: pd.DataFrame, values: np.ndarray) -> None:
        super()._warn_about(frame, values)
        if self.centre is None:
            return
        auxiliary, names = self._encoding.auxiliary, self._encoding.names
        data = self._encoding.data(values, witnessed=False)
        if len(columns := np.flatnonzero(data.absent[data.centre >= len(auxiliary.centres)].any(axis=0))):
            gaps = f"their gaps in {quoted(names[j] for j in columns)} rest on the other centres, and are less certain"
            message = f"Some rows come from a centre of '{self.centre}' that the imputer has not seen: {gaps}."
            warnings.warn(message, ImputationWarning, stacklevel=2)

    def interval(self, X: Any, level: float = 0.9) -> tuple[Any, Any]:
        """The lower and upper ends of each gap's central prediction interval; an observed cell is its own interval.

        An interval is stretched to hold the filled value where a long tail puts that outside it. A score's ends are
        steps of it. A category has its likeliest level at both ends, unless it is coded by two numbers.

        Parameters
        ----------
        X : DataFrame, Polars or Arrow table, or array of shape (rows, columns)
            Rows with the columns of training, and NaN in the gaps.
        level : float, default 0.9
            The chance that an interval holds the missing value.

        Returns
        -------
        lower, upper : table or array
            Two tables shaped like `X`.
        """
        if not (isinstance(level, Real) and 0 < float(level) < 1):
            raise InputError("The level of an interval must lie between 0 and 1.")
        frame, values = self._encode(X)
        if not self._has_gaps(values):
            return self._decode(X, frame, values), self._decode(X, frame, values)
        shares, filled = [(1 - level) / 2, (1 + level) / 2], self._fill(values)
        ends = interval_ends(self._model, self._assembly, self._edges, self._known(values), shares, self._seed)
        ends = np.stack([np.fmin(ends[0], filled), np.fmax(ends[1], filled)])
        for j, block in enumerate(self._encoding.variables):
            if self._encoding.kinds[block.name] == "category" and not (block.numeric and len(block.levels) == 2):
                ends[:, :, j] = filled[:, j]
        return self._decode(X, frame, ends[0]), self._decode(X, frame, ends[1])

    def sample(self, X: Any, m: int = 20, *, alike: bool = False) -> list[Any]:
        """Completed tables for multiple imputation, each under its own draw of the parameters and the mechanisms.

        They carry the doubt about why values are missing, so they differ most where the data cannot tell. With
        `ignorable=True` they are ordinary draws.

        Parameters
        ----------
        X : DataFrame, Polars or Arrow table, or array of shape (rows, columns)
            Rows with the columns of training, and NaN in the gaps.
        m : int, default 20
            How many.
        alike : bool, default False
            Give every row the same random numbers, so that its draws do not depend on the rows beside it. That suits
            one patient's range, and never multiple imputation.

        Returns
        -------
        list of tables or arrays
        """
        if not (isinstance(m, Integral) and m >= 1):
            raise InputError("The number of imputations must be a whole number of at least 1.")
        frame, values = self._encode(X)
        self._warn_about(frame, values)
        if not self._has_gaps(values):
            return [self._decode(X, frame, values) for _ in range(m)]
        tables = draws_within(
            self._model, self._assembly, self._edges, self._known(values), Noise(self._seed, int(m), alike)
        )
        return [self._decode(X, frame, table) for table in tables]

    def missing_probability(self, column: Hashable, values: ArrayLike) -> np.ndarray:
        """The fitted chance that a value goes missing; for a column that is not self-masked, its flat rate.

        Where other columns bear on the gaps too, it is the chance for a row that is average in them.

        Parameters
        ----------
        column : name
            A column of the table, or its number for an array.
        values : array-like
            Values in the column's own units, or its levels.

        Returns
        -------
        array
            A probability for each value.
        """
        check_is_fitted(self)
        (position,) = self._encoding.table_positions({column: None}, "column")
        shape = np.shape(values)
        if self.verdicts_["mechanism"].to_dict().get(column) != "self-masked":
            return np.full(shape, self._rates[position])
        block, (copula, regressions) = self._encoding.variables[self._encoding.names.index(column)], self._model.rows
        j = self._assembly.recasting.sources.index(block.span.start)
        cells = np.asarray(values, dtype=float if block.numeric else object).ravel()
        cells = self._encoding.encoded(block, pd.Series(cells, name=column))[:, 0]
        if j in regressions and (masking := regressions[j].masking):
            chances = masking.chances()[copula.layout.variables[j].codes(cells)]
            return np.where(np.isnan(cells), np.nan, chances).reshape(shape)
        fit = copula.measured[j].fit
        return fit.model.chances(fit.x, fit.model.grid.scores(cells)).reshape(shape)
