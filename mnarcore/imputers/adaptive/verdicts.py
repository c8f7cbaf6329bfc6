"""The adaptive method's verdict on each incomplete column, as figures and in plain words."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from mnarcore.adaptive.categories.masking import Masking
from mnarcore.adaptive.constants import MODERATE, POORLY_IDENTIFIED, STRONG
from mnarcore.adaptive.data import Variable
from mnarcore.adaptive.fitting import Finding
from mnarcore.adaptive.margins.laplace import ColumnFit
from mnarcore.adaptive.margins.selection import SLOPES
from mnarcore.rules.formula import Relation

_WHEN = {"high": "when high", "low": "when low", "both": "when very high or very low"}


class Verdict(NamedTuple):
    mechanism: str
    direction: str = "none"
    declared: bool = False
    driver: Hashable | None = None
    slope: float = 0.0
    evidence: float = np.nan
    strength: str = "weak"
    identification: float = np.nan
    sentence: str = ""
    probability: float = np.nan
    verdict: str = ""
    leaning: str = ""


class Driver(NamedTuple):
    column: Hashable
    at_other_visits: bool


def as_table(verdicts: dict[Hashable, Verdict]) -> pd.DataFrame:
    index = pd.Index(list(verdicts), tupleize_cols=False, name="column")
    table = pd.DataFrame(list(verdicts.values()), index=index, columns=list(Verdict._fields))
    drivers = pd.Series([verdict.driver for verdict in verdicts.values()], index=index, dtype=object)
    return table.assign(driver=drivers).astype({"declared": bool, "slope": float, "evidence": float})


def discrete(variable: Variable, masking: Masking | None, answer: str | None) -> Verdict:
    """Of a category or a short score. `answer` is its entry in `mechanisms`."""
    if masking is None or variable.declared is None:
        levels = "steps" if variable.kind == "score" else "categories"
        sentence = f"Filled with one of its own {levels}, under this model as if the recorded data explained its gaps."
        return Verdict("category", sentence=sentence)
    direction, slope = variable.declared.direction, masking.slope
    if variable.level is None:
        slope, claim = -slope if direction == "low" else slope, f"more often {_WHEN[direction]}"
    else:
        direction = str(answer)
        claim = f"{'more' if slope > 0 else 'less'} often when it is {direction.partition(':')[2]}"
    sentence = f"Taken under this model, as you declared, to be missing {claim}."
    return Verdict("self-masked", direction, declared=True, slope=slope, sentence=sentence)


def copied() -> Verdict:
    sentence = "Constant within a patient under this model, so copied from the patient's other rows."
    return Verdict("computed", strength="strong", identification=1.0, sentence=sentence)


def unmeasured(centre: Hashable) -> Verdict:
    sentence = f"Missing only at centres of '{centre}' that never record it, so under this model the centre decides."
    return Verdict("other columns", driver=centre, strength="strong", sentence=sentence)


def computed(relation: Relation, declared: bool) -> Verdict:
    sources = " and ".join(f"'{name}'" for name in relation.terms)
    sentence = f"Computed from {sources}, so under this model it is estimated only where they are missing too."
    return Verdict("computed", declared=declared, strength="strong", identification=1.0, sentence=sentence)


def measured(
    finding: Finding, fit: ColumnFit, declared: bool, best: Driver | None, companion: Hashable, centre: Hashable
) -> Verdict:
    """`best` explains the gaps. Unless None, `companion`'s gaps bring these, and some of `centre` never record it."""
    evidence, hypothesis = finding.decision.evidence, fit.hypothesis
    strength = "strong" if evidence >= STRONG else "moderate" if evidence >= MODERATE else "weak"
    if finding.identification < POORLY_IDENTIFIED and (hypothesis.masked or finding.decision.kind == "constant"):
        # The evidence then rests on the column's shape alone, and unseen self-masking looks just like chance.
        strength = "weak"
    slope = 0.0
    if hypothesis.masked:
        mechanism, driver = "self-masked", None
        slope = (
            float(np.exp(fit.x[SLOPES]).mean()) * fit.model.grid.spread * (-1 if hypothesis.direction == "low" else 1)
        )
        claim = f"missing more often {_WHEN[hypothesis.direction]}"
    elif finding.decision.kind == "driven" and best:
        mechanism, driver = "other columns", best.column
        when = " at the patient's other visits" if best.at_other_visits else ""
        claim = f"missing according to '{driver}'{when}"
    elif companion is not None or centre is not None:
        mechanism, claim = "other columns", "missing in step with other gaps"
        driver = companion if centre is None else centre
    else:
        mechanism, driver, claim = "random", None, "missing with no pattern that the other columns show"

    if not declared:
        support = f" ({strength} evidence)" if hypothesis.masked else ""
        sentence = f"Appears under this model to be {claim}{support}."
    elif not hypothesis.masked:
        sentence = "Filled under this model, as you asked, as if the recorded data explained its gaps."
    else:
        support = f"give {strength} support to" if evidence > 0 else "do not support"
        if evidence < -MODERATE:
            support = "speak against"
        sentence = f"Taken, as you declared, to be {claim}; under this model the data {support} that."
    if finding.averaged:
        other = _WHEN.get(finding.decision.alternative, "for reasons that the other columns record")
        sentence += f" It may instead be missing {other}, and the filled values allow for both."
    if companion is not None:
        sentence += f" It is often missing when '{companion}' is."
    if centre is not None:
        sentence += f" One or more centres of '{centre}' never record it."
    if finding.identification < POORLY_IDENTIFIED and strength == "weak":
        sentence += " The other columns say little about it, so the data can hardly check this."
    probability = float(expit(evidence if hypothesis.masked else -evidence))
    verdict = "matters" if probability > 0.9 else "no sign" if probability < 0.1 else "cannot tell"
    leaning = next((way for way in (hypothesis.direction, finding.decision.alternative) if way in _WHEN), "low")
    found = (slope, evidence, strength, finding.identification, sentence, probability, verdict, leaning)
    return Verdict(mechanism, hypothesis.direction, declared, driver, *found)
