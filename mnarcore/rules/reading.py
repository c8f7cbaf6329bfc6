"""From the text that declares a rule to the rule."""

import re
from collections.abc import Collection, Hashable, Iterable
from itertools import pairwise

from mnarcore.errors import InputError
from mnarcore.rules.base import Rule
from mnarcore.rules.forms.amount import ZeroUnless
from mnarcore.rules.forms.band import Band, Cut
from mnarcore.rules.forms.duration import DAYS_IN, Duration
from mnarcore.rules.forms.formula import parse_relation
from mnarcore.rules.forms.one_of import OneOf
from mnarcore.rules.forms.order import NoMoreThan
from mnarcore.tables.table import match_column

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_BELOW = "<=|≤|<"


def parse_rule(text: str, columns: Iterable[Hashable], dates: Collection[Hashable] = ()) -> Rule:
    """Read a rule of any form. What it leaves open, such as a band's cuts, is for `Rule.learnt` to settle."""
    names = {str(name): name for name in columns}
    try:
        rule = _other_form(text.strip(), names, dates)
    except (InputError, ValueError) as error:
        try:
            # A column's name may hold the words of another form.
            return parse_relation(text, names.values())
        except InputError:
            cause = str(error).rstrip(".")
            raise InputError(
                f"The rule '{text}' cannot be used: {cause[0].lower()}{cause[1:]}{'.' * (cause[-1] != '?')}"
            ) from None
    return rule or parse_relation(text, names.values())


def _other_form(text: str, names: dict[str, Hashable], dates: Collection[Hashable]) -> Rule | None:
    # The table's own names are tried first, since they may hold signs and commas. Failing that, the error names one.
    own = "|".join(re.escape(name) for name in sorted(filter(None, names), key=len, reverse=True))
    rule = _read(text, f"({own})", names, dates) or _read(text, "(.+?)", names, ())
    if rule and len(set(rule.columns)) < len(rule.columns):
        raise ValueError("it names a column twice")
    return rule


def _read(text: str, name: str, names: dict[str, Hashable], dates: Collection[Hashable]) -> Rule | None:
    def matched(pattern: str) -> tuple[str, ...]:
        match = re.fullmatch(pattern.replace(" ", r"\s+").replace("~", r"\s*").replace("@", name), text, re.IGNORECASE)
        return match.groups("") if match else ()

    def column(typed: str) -> Hashable:
        return names[match_column(typed.strip(), names)]

    if parts := matched("(?:exactly )?one of (.+)"):
        members = [column(typed) for typed in re.findall(rf"\s*{name}\s*(?:,|$)", parts[0], re.IGNORECASE)]
        if re.sub(rf"\s*{name}\s*(?:,|$)", "", parts[0], flags=re.IGNORECASE):
            return None
        if len(members) < 2:
            raise ValueError("it must name two or more columns, with commas between them")
        return OneOf(tuple(members))
    if parts := matched("@~=~band of @(?:~:(.+))?"):
        return Band(column(parts[0]), column(parts[1]), *(_bands(parts[2].strip()) if parts[2] else ((), ())))
    if parts := matched("@~=~0 or an amount"):
        return ZeroUnless(column(parts[0]))
    if parts := matched("@~=~0 unless @(?:~=~(.+))?"):
        return ZeroUnless(column(parts[0]), column(parts[1]), parts[2] or None)
    if parts := matched(rf"@~=~(?:(completed|calendar) )?({'|'.join(DAYS_IN)}) from @ to @(?:~\+~(\d+))?"):
        result, counting, unit, start, end, offset = parts
        return Duration(column(result), column(start), column(end), unit.lower(), counting.lower(), int(offset or 0))
    if dates and (parts := matched(r"@~=~@~[-−]~@(?:~\+~(\d+))?")) and column(parts[1]) in dates:
        return Duration(column(parts[0]), column(parts[2]), column(parts[1]), offset=int(parts[3] or 0))
    if parts := matched("@~(<=|≤|<|>=|≥|>)~@"):
        if any(re.fullmatch(_NUMBER, side) and side not in names for side in parts[::2]):
            raise ValueError("it must compare two columns. A column's own limits belong in the data dictionary")
        first, second = column(parts[0]), column(parts[2])
        return NoMoreThan(*((first, second) if parts[1][0] in "<≤" else (second, first)), strict=parts[1] in ("<", ">"))
    return None


def _bands(text: str) -> tuple[tuple[str | None, ...], tuple[Cut, ...]]:
    """From "normal < 25 <= overweight". A number at either end is where the named classes stop."""
    # A level may itself read "<25", so the signs around a cut stand between spaces.
    parts = re.split(rf"\s+({_BELOW})\s+", text)
    words, signs = parts[::2], parts[1::2]
    for lead in (0, 1):
        # Classes may be numbers too, so the reading that starts with a class comes first.
        padded = [*[None] * lead, *words, *[None] * ((len(words) + lead + 1) % 2)]
        around = [*[""] * lead, *signs, ""]
        if len(padded) < 3 or not all(re.fullmatch(_NUMBER, str(word)) for word in padded[1::2]):
            continue
        cuts = tuple(
            Cut(float(str(padded[place])), around[place - 1] != "<" if around[place - 1] else around[place] == "<")
            for place in range(1, len(padded), 2)
        )
        if all(first < second for first, second in pairwise(cuts)) and len(set(padded[::2]) - {None}) > 1:
            return tuple(padded[::2]), cuts
    raise ValueError("its classes and cuts must alternate and rise, as in 'normal < 25 <= overweight < 30 <= obese'")
