"""The methods paragraph, its references, and the limits of the analysis."""

import platform
from collections.abc import Callable, Iterable
from importlib.metadata import version

from mnarcore.figures.names import mechanism_name, method_name, variable_name
from mnarcore.imputers import METHODS
from mnarcore.report.blocks import RESEARCH_USE, Block, heading, items, note
from mnarcore.studies.settings import Settings
from mnarcore.tables import Table
from mnarcore.tables.text import listed
from mnarcore.version import __version__

# From a key of the references to its mark in the text.
Cite = Callable[[str], str]

_REFERENCES = {
    "sportisse": "Sportisse A, Boyer C, Josse J. Imputation and low-rank estimation with Missing Not At Random data. "
    "arXiv:1812.11409.",
    "little": "Little RJA. A test of missing completely at random for multivariate data with missing values. "
    "J Am Stat Assoc 1988;83:1198–1202.",
    "rubin": "Barnard J, Rubin DB. Small-sample degrees of freedom with multiple imputation. "
    "Biometrika 1999;86:948–955.",
    "nadeau": "Nadeau C, Bengio Y. Inference for the generalization error. Mach Learn 2003;52:239–281.",
    "vickers": "Vickers AJ, Elkin EB. Decision curve analysis: a novel method for evaluating prediction models. "
    "Med Decis Making 2006;26:565–574.",
    "tripod": "Collins GS, Moons KGM, Dhiman P, et al. TRIPOD+AI statement: updated guidance for reporting clinical "
    "prediction models that use regression or machine learning methods. BMJ 2024;385:e078378.",
}


def limits() -> list[Block]:
    """What no result here can show."""
    return [
        *items(
            [
                "Whether values are missing not at random cannot be proved from data. Every verdict holds under this "
                "model only, and should be read with the sensitivity analysis.",
                "Filled values are estimates. Only the pooled intervals carry their uncertainty.",
                "Hide and score removes recorded values by a chosen mechanism; the real gaps may follow another.",
                "Classifiers are tested within this table. That shows how they do at another hospital or later only if "
                "it was split by centre or by date, and then only for those that it holds.",
                "A classifier reproduces the recorded outcome. It does not show who benefits from a treatment.",
                RESEARCH_USE,
            ]
        )
    ]


def methods(table: Table, settings: Settings, accounts: Iterable[Callable[[Cite], str]]) -> list[Block]:
    """A paragraph with the account of each analysis that was really run, and numbered references."""
    cited: list[str] = []

    def cite(key: str) -> str:
        if key not in cited:
            cited.append(key)
        return f"[{cited.index(key) + 1}]"

    columns = settings.columns or ()
    sentences = [
        f"We analysed {len(table.frame):,} {'synthetic ' if table.synthetic else ''}records with {len(columns)} "
        f"variables ({listed((variable_name(table, name) for name in columns), 12)}).",
        f"Missing values were imputed with mnarcore's method '{method_name(settings.method)}' (family: "
        f"{METHODS[settings.method].family.lower()}), without the outcome; mnarcore builds on low-rank methods for "
        f"data missing not at random {cite('sportisse')}.",
    ]
    if declared := {name: answer for name, answer in settings.assumptions.mechanisms.items() if answer != "auto"}:
        told = (f"{variable_name(table, name)} {mechanism_name(answer).lower()}" for name, answer in declared.items())
        sentences.append(f"Methods that model the mechanism were told the following: {listed(told, 99)}.")
    sentences += filter(None, (account(cite) for account in accounts))
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas", "scikit-learn"))
    sentences.append(
        f"Analyses used mnarcore {__version__} (Python {platform.python_version()}, {libraries}) "
        f"with random seed {settings.seed}."
    )
    references = (note(f"[{count}] {_REFERENCES[key]}") for count, key in enumerate(cited, 1))
    return [note(" ".join(sentences)), heading("References"), *references]
