"""What is predicted, and words for the decisions that fit it."""

import re
from dataclasses import dataclass

from mnarcore.studies.settings import Settings
from mnarcore.tables import Table
from mnarcore.tables.guesses import is_cut
from mnarcore.tables.text import name_words, truth_of

# The whole name must say so: "treatment failure" and "death after surgery" are no treatments.
_TREATMENT = re.compile(
    "(?:was|received|given|massive|blood|early|emergency)*"
    "(?:tranex[ao]mic(?:acid)?|acidetranexamique|txa|b?transf(?:usion|used|use)?|treated|treatment|traitement"
    "|intubat(?:ed|ion)|ventilat(?:ed|ion)|surgery|operated|thrombolys(?:is|ed)|dialys(?:is|ed)|antibiotics?)"
    "(?:given|received|[0-9]+[hd]?)*"
)


@dataclass(frozen=True)
class Words:
    """Nouns are in the singular, and take an s."""

    act: str
    acting: str
    miss: str
    alarm: str
    rightly: str
    wrongly: str


TREATING = Words("treat", "treating", "missed treatment", "needless treatment", "rightly treated", "needlessly treated")
FLAGGING = Words("flag", "flagging", "missed case", "false alarm", "rightly flagged", "wrongly flagged")


@dataclass(frozen=True)
class Target:
    """`event` names the outcome with its positive value, as in "died = yes"."""

    event: str
    is_treatment: bool

    @property
    def words(self) -> Words:
        return TREATING if self.is_treatment else FLAGGING


def names_treatment(table: Table, column: str) -> bool:
    return any(_TREATMENT.fullmatch("".join(name_words(text))) for text in (column, table.variables[column].label))


def target_of(table: Table, settings: Settings) -> Target:
    """From prepared settings."""
    name, positive = str(settings.outcome), str(settings.positive)
    variable = table.variables[name]
    level = variable.levels.get(positive) or positive
    given = bool(truth_of(level)) or level.lower() in ("treated", "given", "treatment", "x")
    treats = given and names_treatment(table, name)
    level = "yes" if treats and level == "1" else level
    return Target(f"{variable.label} {level if is_cut(positive) else f'= {level}'}", treats)
