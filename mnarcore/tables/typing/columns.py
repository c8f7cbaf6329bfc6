"""Deciding what one column is: measurements, categories, dates, identifiers or text."""

from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_datetime64_any_dtype, is_numeric_dtype

from mnarcore.errors import InputError
from mnarcore.tables.table import Question
from mnarcore.tables.text import (
    MISSING_MARKERS,
    NO_WORDS,
    SPACES,
    YES_WORDS,
    as_text,
    counted,
    fold,
    in_rows,
    quoted,
    tidy,
)
from mnarcore.tables.typing.clinical import is_measurement_name
from mnarcore.tables.typing.dates import are_date_numbers, date_readings, resemble_dates
from mnarcore.tables.typing.names import names_date, names_free_text, names_identifier
from mnarcore.tables.typing.numerals import Numerals, without_qualifiers

_MAX_CATEGORIES = 50
_MAX_CATEGORY_LENGTH = 80
_MARKS = {"decimal-point": ".", "decimal-comma": ","}
_CHOICES = {
    "decimal-point": "The point is the decimal mark: 1.234 is just over one, and 1,234 is over a thousand",
    "decimal-comma": "The comma is the decimal mark: 1,234 is just over one, and 1.234 is over a thousand",
    "number": "Keep the number alone ('<0.5' as 0.5, '12 mg' as 12), and treat cells with no number as missing",
    "missing": "Treat those cells as missing",
    "text": "These are not measurements: keep the column as categories or text",
    "day-first": "The day comes first: 01/02 is 1 February",
    "month-first": "The month comes first: 01/02 is 2 January",
    "keep": "They are different variables: use both",
    "ignore": "Leave this copy out of the analysis (it stays in the completed file)",
}
# In a column of numbers these can only mean that there is none. Elsewhere they may be categories.
_NO_NUMBER = {"-", "--", "–", "—", "?", "na", "n/a", "nd", "nr", "n.a.", "n.d.", "missing", "unknown", "inconnu"}


def _your_answer(key: str) -> str:
    return f'your answer was "{_CHOICES[key]}".'


class Column:
    """One column on its way from cells to typed values. Each distinct cell is looked at once."""

    def __init__(self, name: str, cells: pd.Series, answer: str | None) -> None:
        self.name = name
        self.notes: list[str] = []
        self.question: Question | None = None
        self.markers: set[str] = set()
        self.decimal: str | None = None
        self._cells = cells
        # A column can raise several questions in turn, so an answer is the choices so far, joined by "+".
        self._answers = answer.split("+") if answer else []
        self._settled: list[str] = []
        if not set(self._answers) <= set(_CHOICES):
            raise InputError(f"'{answer}' is not an answer for column '{name}': use {quoted(list(_CHOICES), 9)}.")

    def ask(self, problem: str, keys: list[str], examples: pd.Series | None = None) -> str | None:
        """The user's choice among `keys`. If there is none yet, the question is recorded."""
        problem = f"Column '{self.name}' {problem}"
        if chosen := next((key for key in keys if key in self._answers), None):
            self._settled.append(chosen)
            self.notes.append(f"{problem}: {_your_answer(chosen)}")
            return chosen
        self.notes.append(f"{problem}; it is not used until that is settled.")
        shown = "" if examples is None else f", such as {quoted([text[:30] for text in examples[:3]])}"
        choices = {"+".join([*self._settled, key]): _CHOICES[key] for key in keys}
        self.question = Question(self.name, f"{problem}{shown}.", choices)
        return None

    def marks(self) -> set[str]:
        """The decimal marks that this column shows beyond doubt."""
        if self._is_typed or self._is_identifier or self._share(self._numerals.valid) < 0.5:
            return set()
        return self._numerals.marks

    def typed(self, declared: str | None, likely: str | None, point_is_safe: bool) -> pd.Series:
        """The values. The decimal mark was `declared` by the user, or is `likely` from the file's other columns."""
        if self._is_typed:
            return self._already_typed()
        if self._texts.empty:
            return pd.Series(np.nan, index=self._cells.index)
        if "text" in self._answers:
            self.notes.append(f"Column '{self.name}': {_your_answer('text')}")
            return self._words()
        if "number" in self._answers and self._bare_numerals.valid.any():
            return self._numbers(declared, likely, point_is_safe)
        if self._is_identifier or self.question:
            return self._spread(self._texts)
        if self._has_leading_zeros:
            self.notes.append(f"Column '{self.name}' has leading zeros, so it was read as codes, not measurements.")
            return self._words()
        if readings := date_readings(self._texts):
            return self._dates(readings)
        if names_date(self.name) and self._numerals.valid.all() and are_date_numbers(self._numerals.values(".")):
            self.notes.append(f"Column '{self.name}' seems to hold dates as numbers, so it is not a measurement.")
            return self._spread(self._texts)
        if self._is_mostly_numbers:
            return self._numbers(declared, likely, point_is_safe)
        return self._words()

    @cached_property
    def _is_typed(self) -> bool:
        cells = self._cells
        if "text" in self._answers:
            return False
        if is_numeric_dtype(cells) and not is_bool_dtype(cells):
            whole = (cells.dropna() % 1 == 0).all() and cells.notna().any()
            return not (whole and (names_identifier(self.name) or (cells.dtype.kind != "f" and cells.max() > 2**53)))
        return is_datetime64_any_dtype(cells) or isinstance(cells.dtype, pd.CategoricalDtype)

    def _already_typed(self) -> pd.Series:
        cells = self._cells
        if isinstance(cells.dtype, pd.CategoricalDtype):
            is_text = names_identifier(self.name) or names_free_text(self.name)
            return cells.astype("str") if is_text else cells.cat.remove_unused_categories()
        if is_datetime64_any_dtype(cells):
            return cells
        if cells.dtype.kind == "f" and cells.dtype.itemsize == 4:  # widened directly, 12.3 would be 12.30000019
            return pd.Series(cells.to_numpy(np.float32, na_value=np.nan).astype(str).astype(float), index=cells.index)
        return cells.astype(float)

    @cached_property
    def _distinct(self) -> tuple[np.ndarray, pd.DataFrame]:
        """Each row's code, and per code that is not missing: its text, its count, and whether it was a number."""
        codes, cells = pd.factorize(self._cells, use_na_sentinel=False)
        if cells.dtype == "str":
            distinct = pd.DataFrame({"text": cells.fillna(""), "stored": False})
        else:
            texts = pd.array([as_text(cell) for cell in cells], dtype="str")
            distinct = pd.DataFrame({"text": texts, "stored": [not isinstance(cell, str) for cell in cells]})
        distinct["text"] = distinct["text"].str.strip(SPACES)
        distinct["count"] = np.bincount(codes)
        missing = distinct["text"].isin(MISSING_MARKERS)
        self.markers.update(distinct["text"][missing])
        return codes, distinct[~missing]

    @property
    def _texts(self) -> pd.Series:
        return self._distinct[1]["text"]

    @cached_property
    def _numerals(self) -> Numerals:
        return Numerals(self._texts, self._distinct[1]["stored"])

    @cached_property
    def _bare_numerals(self) -> Numerals:
        return Numerals(self._texts.where(self._numerals.valid, without_qualifiers), self._distinct[1]["stored"])

    @cached_property
    def _is_identifier(self) -> bool:
        if self._texts.str.len().max() > 15 and self._texts.str.fullmatch("[0-9]+").all():
            return True  # too long for a floating-point number to hold
        if not names_identifier(self.name):
            return False
        return self._share(self._texts.str.fullmatch("-?[0-9]*[.,][0-9]*[1-9][0-9]*")) < 0.5

    @property
    def _has_leading_zeros(self) -> bool:
        """Codes are padded to one width, or padded often. A stray 07 among measurements is a slip of the hand."""
        padded = self._texts.str.fullmatch("0[0-9]+")
        if not padded.any() or is_measurement_name(self.name):
            return False
        numbers = self._texts[self._numerals.valid]
        return numbers.str.isdecimal().all() and (numbers.str.len().nunique() == 1 or self._share(padded) >= 0.1)

    @property
    def _is_mostly_numbers(self) -> bool:
        valid = self._numerals.valid
        if valid.all():
            return True
        words = self._texts.str.lower()
        if words.isin([*YES_WORDS, *NO_WORDS]).all():
            return False
        if valid.any() and self._share(valid | words.isin(_NO_NUMBER)) >= 0.5:
            return True
        # Counting "<0.5" and "12 mg" too. A few such values, and no plain number, are categories such as "<18".
        qualified = self._bare_numerals.valid
        if qualified.sum() > 5 or is_measurement_name(self.name):
            return self._share(qualified) >= 0.5
        return valid.any() and self._share(qualified) >= 0.8

    def _share(self, chosen: pd.Series) -> float:
        counts = self._distinct[1]["count"]
        return counts[chosen].sum() / max(counts.sum(), 1)

    def _rows(self, chosen: pd.Series) -> pd.Index:
        return self._cells.index[np.isin(self._distinct[0], chosen.index[chosen])]

    def _spread(self, values: pd.Series) -> pd.Series:
        """From one value per distinct cell to one per row."""
        return values.reindex(self._distinct[0]).set_axis(self._cells.index).rename(None)

    def _dates(self, readings: dict[str, pd.Series]) -> pd.Series:
        order: str | None = next(iter(readings))
        if len(readings) > 1:
            doubtful = readings["day-first"] != readings["month-first"]
            problem = f"has dates that could start with the day or the month ({in_rows(self._rows(doubtful))})"
            order = self.ask(problem, [*readings, "text"], self._texts[doubtful])
        elif order != "year-first":
            self.notes.append(f"The dates in column '{self.name}' were read {order}.")
        return self._spread(readings.get(order or "", self._texts))

    def _numbers(self, declared: str | None, likely: str | None, point_is_safe: bool) -> pd.Series:
        numerals = self._numerals
        odd = ~numerals.valid
        if odd.any():
            blank = self._texts.str.lower().isin(_NO_NUMBER)
            self.markers.update(self._texts[blank].str.lower())
            odd &= ~blank
        if odd.any():
            rows = self._rows(odd)
            keys = ["number", "missing", "text"] if self._bare_numerals.valid[odd].any() else ["missing", "text"]
            problem = f"holds numbers, but text in {counted(len(rows), 'cell')} ({in_rows(rows)})"
            choice = self.ask(problem, keys, self._texts[odd])
            if choice is None:
                return self._spread(self._texts)
            numerals = self._bare_numerals if choice == "number" else numerals

        own = next(iter(numerals.marks)) if len(numerals.marks) == 1 else None
        mark = own or declared
        if mark is None and numerals.two_ways.any():
            doubtful = numerals.texts[numerals.two_ways]
            where = in_rows(self._rows(numerals.two_ways))
            only_points = not doubtful.str.contains(",").any()
            if not numerals.marks and not any(answer in _MARKS for answer in self._answers):
                mark = likely or ("." if only_points and point_is_safe else None)
            if mark is None:
                problem = f"has numbers whose separator could mark decimals or thousands ({where})"
                choice = self.ask(problem, [*_MARKS, "text"], doubtful)
                if choice is None:
                    return self._spread(self._texts)
                mark = _MARKS[choice]
            elif mark == "," or not only_points:
                self.notes.append(
                    f"Column '{self.name}' has numbers whose separator could mark decimals or thousands ({where}); "
                    f"'{mark}' was taken for decimals, as in other columns (set the decimal mark to overrule this)."
                )
        if len(numerals.marks) > 1:
            self.notes.append(f"Column '{self.name}' mixes decimal points and decimal commas; both were accepted.")
        elif numerals.texts[numerals.valid].str.contains(f"[0-9][^0-9eE{mark or '.'}][0-9]").any():
            self.notes.append(f"Column '{self.name}' was read as having thousands separators.")
        self.decimal = mark if numerals.marks or numerals.two_ways.any() else None
        return self._spread(numerals.values(mark or "."))

    def _words(self) -> pd.Series:
        """Categories where few values recur; otherwise text."""
        texts, counts = self._texts, self._distinct[1]["count"]
        if (
            len(texts) > 20 * _MAX_CATEGORIES
            or texts.str.len().max() > _MAX_CATEGORY_LENGTH
            or names_free_text(self.name)
            or resemble_dates(texts)
        ):
            return self._spread(texts)
        spellings, keys = texts.map(tidy), texts.map(fold)
        levels, cells = keys.nunique(), counts.sum()
        recur = levels <= cells / 2 or (levels < cells and levels <= 10) or (levels <= 2 and len(self._cells) <= 2)
        if levels > _MAX_CATEGORIES or not recur or (self._has_leading_zeros and levels > cells / 5):
            return self._spread(texts)
        ranked = counts.groupby([keys, spellings], sort=False).sum().sort_values(ascending=False, kind="stable")
        commonest = dict(reversed(ranked.index.tolist()))
        if len(ranked) > levels:
            self.notes.append(f"In column '{self.name}', categories that differ only in letter case were merged.")
        return self._spread(keys.map(commonest).astype("str").astype("category"))
