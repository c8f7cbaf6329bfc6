"""The adaptive method's verdict on each incomplete column, as figures and in plain words."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logit

from mnarcore.adaptive.categories.masking import Masking
from mnarcore.adaptive.constants import FIRM, MECHANISM_PRIOR, MODERATE, NO_SIGN, POORLY_IDENTIFIED, STRONG
from mnarcore.adaptive.data import Variable
from mnarcore.adaptive.fitting import Finding
from mnarcore.adaptive.margins.laplace import ColumnFit
from mnarcore.adaptive.margins.selection import SLOPES
from mnarcore.adaptive.mechanisms.comparison import WAYS
from mnarcore.imputers.notes import quoted
from mnarcore.rules.forms.formula import Relation

_WHEN = {"high": "when high", "low": "when low", "both": "when very high or very low"}
# No probability is reported as nearer than this to 0 or 1: the model is not that good.
_SURE = 1e-3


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
    declared: bool = False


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
    sources, lacking = quoted(relation.terms), "that" if len(relation.terms) == 1 else "one of those"
    sentence = f"Computed from {sources}, so under this model it is estimated only where {lacking} is missing too."
    return Verdict("computed", declared=declared, strength="strong", identification=1.0, sentence=sentence)


def measured(
    finding: Finding, fit: ColumnFit, declared: bool, drivers: list[Driver], companion: Hashable, centre: Hashable
) -> Verdict:
    """Chief of `drivers` first. Unless None, `companion`'s gaps bring these, and some of `centre` never record it."""
    best = next(iter(drivers), None)
    hypothesis, driver = fit.hypothesis, best.column if best else companion if centre is None else centre
    if hypothesis.masked:
        slope = (
            float(np.exp(fit.x[SLOPES]).mean()) * fit.model.grid.spread * (-1 if hypothesis.direction == "low" else 1)
        )
        verdict = Verdict("self-masked", hypothesis.direction, declared, best.column if best else None, slope)
    else:
        verdict = Verdict("random" if driver is None else "other columns", "none", declared, driver)
    verdict = _weighed(verdict._replace(identification=finding.identification), finding.posterior)
    parts = [_as_declared(verdict, fit) if declared else _as_found(verdict, fit, finding)]
    if told := [each.column for each in drivers if each.declared]:
        parts.append(f"Its gaps are taken, as you declared, to follow {quoted(sorted(told, key=str))}.")
    if best and not best.declared:
        when = " at the patient's other visits" if best.at_other_visits else ""
        parts.append(f"Its gaps {'also ' * bool(hypothesis.masked or told)}go with '{best.column}'{when}.")
    if companion is not None:
        parts.append(f"It is often missing when '{companion}' is.")
    if centre is not None:
        parts.append(f"One or more centres of '{centre}' never record it.")
    if finding.identification < POORLY_IDENTIFIED and verdict.verdict:
        parts.append("The other columns say little about it, so the data can hardly check this.")
    return verdict._replace(sentence=" ".join(parts))


def _weighed(verdict: Verdict, posterior: np.ndarray | None) -> Verdict:
    """With what the data say, whatever was declared. Evidence against the value's part is never called strong."""
    if posterior is None:
        return verdict
    masked, way = verdict.mechanism == "self-masked", WAYS.index(verdict.direction)
    probability = float(np.clip(1 - posterior[0], _SURE, 1 - _SURE))
    evidence = float(logit(np.clip(posterior[way], _SURE, 1 - _SURE)) - logit(MECHANISM_PRIOR[way]))
    strength = "strong" if masked and evidence >= STRONG else "moderate" if evidence >= MODERATE else "weak"
    if verdict.identification < POORLY_IDENTIFIED:
        strength = "weak"
    found = "matters" if posterior[1:].max() >= FIRM[0] else "no sign" if probability < NO_SIGN else "cannot tell"
    if found == "matters" and not (masked or verdict.declared):
        found = "cannot tell"
    leaning = verdict.direction if masked else WAYS[1 + int(posterior[1:].argmax())]
    return verdict._replace(
        evidence=evidence, strength=strength, probability=probability, verdict=found, leaning=leaning
    )


def _loss(fit: ColumnFit) -> str:
    grid, direction = fit.model.grid, fit.hypothesis.direction
    if not fit.hypothesis.sharp:
        return f"missing more often {_WHEN[direction]}"
    return f"missing {_WHEN[direction]}, with a sharp cut near {grid.extremes[int(direction == 'high')]:.4g}"


def _as_found(verdict: Verdict, fit: ColumnFit, finding: Finding) -> str:
    if verdict.verdict == "matters":
        partly = " The filled values go part of the way, to allow for both answers." * (finding.departure < 1)
        return f"The value itself probably matters: under this model it is {_loss(fit)}.{partly}"
    if verdict.verdict == "no sign":
        return "There is no sign under this model that the value itself matters."
    tangled = finding.posterior is not None and finding.posterior[1:].max() >= FIRM[0]
    why = ": it may well, but too many other columns bear on the gaps to measure its part" * bool(tangled)
    return (
        f"The data cannot tell under this model whether the value itself matters{why}. "
        "The filled values are the ordinary ones, and intervals and draws allow for either answer."
    )


def _as_declared(verdict: Verdict, fit: ColumnFit) -> str:
    if not fit.hypothesis.masked:
        against = f" The data suggest that it is missing more often {_WHEN.get(verdict.leaning)}."
        asked = "Filled under this model, as you asked, as if the recorded data explained its gaps."
        return asked + against * (verdict.verdict == "matters")
    support = "support" if verdict.evidence >= MODERATE else "cannot confirm"
    if verdict.evidence < -MODERATE:
        support = "show no sign of"
    return f"Taken, as you declared, to be {_loss(fit)}; under this model the data {support} that."
