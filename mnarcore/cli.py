"""The command line's grammar, and its ways of ending."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from mnarcore.commands.terminal import printable
from mnarcore.errors import InputError
from mnarcore.version import __version__

_COMMANDS = {
    "app": ("Open the dashboard.", "app --port 8600"),
    "inspect": ("Describe a table and its gaps.", "inspect registry.xlsx --sheet Patients"),
    "impute": ("Write the table with its gaps filled.", "impute registry.xlsx --mechanism HR=both --output done.xlsx"),
    "classify": (
        "Compare methods by the classifiers trained after them.",
        "classify registry.csv --outcome died --methods adaptive,mean --output scores.csv",
    ),
    "check": (
        "Hide known values, and score each method on them.",
        "check registry.csv --column SBP --output errors.csv",
    ),
    "simulate": ("Run one of the paper's simulations.", "simulate univariate --repeats 50 --output errors.csv"),
    "report": ("Write every analysis up in one HTML file.", "report registry.csv --output report.html"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]} (see '{self.prog} --help').")

    def format_help(self) -> str:
        text = super().format_help()
        if "--method" in text and self.prog != "mnarcore":
            # Imported here, so that only those who ask wait for scikit-learn.
            from mnarcore.imputers import METHODS
            from mnarcore.studies.simulation import SCENARIOS

            text += "\nmethods:\n" + "".join(f"  {key:18}{method.label}\n" for key, method in METHODS.items())
            if "SCENARIO" in text:
                text += "\nscenarios:\n" + "".join(f"  {key:18}{each.label}\n" for key, each in SCENARIOS.items())
        return text


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(",") if name.strip())


def _pair(text: str) -> tuple[str, str]:
    column, equals, value = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"'{text}' is not of the form COLUMN=VALUE")
    return column.strip(), value.strip()


def _add_table_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="CSV, text, Excel, SPSS, Stata, SAS or Parquet")
    add("--columns", type=_names, metavar="A,B", help="the variables (default: guessed)")
    add("--outcome", metavar="COL", help="the outcome, which is never filled in (default: guessed)")
    add("--positive", metavar="VALUE", help="the outcome's positive value (default: guessed)")
    add("--patient-id", metavar="COL", help="keeps each patient's rows together in splits (default: guessed)")
    add = parser.add_argument_group("reading the file").add_argument
    add("--sheet", metavar="NAME", help="the workbook's sheet")
    add("--encoding", metavar="NAME", help="such as utf-8 or cp1252")
    add("--delimiter", metavar="CHAR", help="a character, or comma, semicolon, tab, pipe or space")
    add("--decimal", metavar="CHAR", help="the decimal mark")
    add("--header-row", type=int, metavar="N", help="the row with the column names; 0 if there is none")
    add("--answer", type=_pair, action="append", metavar="COL=CHOICE", help="settle an ambiguous column; repeatable")
    add("--missing", type=_pair, action="append", metavar="COL=CODE", help="treat a number as missing; repeatable")
    add("--drop-impossible", type=_names, metavar="A,B", help="treat values beyond physical limits as missing")


def _add_assumptions(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what the imputers are told").add_argument
    why = "auto, ignorable, high, low or both; repeatable"
    add("--mechanism", type=_pair, action="append", metavar="COL=WHEN", help=f"when a column goes missing: {why}")
    add("--relation", action="append", metavar="FORMULA", help="such as 'index = hr / sbp'; repeatable")
    add("--no-relations", dest="use_relations", action="store_false", default=None, help="compute no value from others")


def _add_study_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", required=True, metavar="OUT", help="the file to write; its ending gives its format")
    parser.add_argument("--seed", type=int, metavar="N", help="random seed (default: 0)")
    add = parser.add_argument_group("where the work runs").add_argument
    add("--jobs", type=int, default=1, metavar="N", help="worker processes; -1 for one per core (default: 1)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler; patient data then goes to its workers")


def build_parser() -> argparse.ArgumentParser:
    """The parser. An option that is left out is None, so that a settings file can speak for it."""
    parser = _Parser(
        prog="mnarcore",
        description="Inspect, impute and analyse clinical tables whose values are missing not at random.",
        epilog="examples:\n" + "".join(f"  mnarcore {example}\n" for _, example in _COMMANDS.values()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"mnarcore {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    of = {}
    for name, (summary, example) in _COMMANDS.items():
        texts = {"help": summary, "description": summary, "epilog": f"example:\n  mnarcore {example}"}
        of[name] = commands.add_parser(name, formatter_class=parser.formatter_class, allow_abbrev=False, **texts)  # type: ignore[arg-type]
        if name != "app":
            of[name].add_argument("--settings", metavar="S.json", help="saved settings; other options override them")
        if name not in ("app", "simulate"):
            _add_table_options(of[name])
        if name not in ("app", "simulate", "inspect"):
            _add_assumptions(of[name])
        if name not in ("app", "inspect"):
            _add_study_options(of[name])
        if name in ("impute", "report"):
            of[name].add_argument("--method", metavar="KEY", help="the way of filling the gaps (default: adaptive)")
        if name in ("classify", "check", "simulate"):
            of[name].add_argument("--methods", type=_names, metavar="K,K", help="the methods to compare")
        if name in ("check", "simulate"):
            of[name].add_argument("--repeats", type=int, metavar="N", help="repeats (default: 10)")

    add = of["app"].add_argument
    add("--port", type=int, metavar="N", help="default: STREAMLIT_SERVER_PORT, or the first free one from 8501")
    add("--listen", metavar="ADDRESS", help="serve beyond this machine; there is no login, so put one in front")
    add("--host-name", action="append", metavar="NAME", help="a name by which visitors reach the server; repeatable")
    add = of["impute"].add_argument
    add("--record", metavar="FILE", help="also write a list of the cells that were filled")
    add("--round", dest="round_filled", action="store_true", default=None, help="round as each column is recorded")
    add("--keep-dialect", action="store_true", default=None, help="write CSV with the input's separators and encoding")
    add("--draws", type=int, metavar="M", help="write M multiple imputations, which see the outcome, for R's mice")
    add = of["classify"].add_argument
    add("--splits", type=int, metavar="N", help="stratified 80/20 splits (default: 10)")
    add("--cost-ratio", type=float, metavar="R", help="needless treatments that a missed one is worth (default: 5)")
    add("--decision", metavar="RULE", help="threshold (default), tuned or weights")
    add("--prehospital", dest="prehospital_only", action="store_true", default=None, help="pre-hospital variables only")
    add("--comparators", action="store_true", default=None, help="add indicators, gradient boosting and complete cases")
    add = of["check"].add_argument
    add("--column", metavar="COL", help="the variable whose values are hidden (default: guessed)")
    add("--hide", metavar="WHICH", help="high (default), low, both, mar or mcar")
    add("--rate", type=float, metavar="SHARE", help="the column's share of gaps afterwards (default: 0.35)")
    add("--link", metavar="SHAPE", help="logistic (default) or probit")
    add = of["simulate"].add_argument
    add("scenario", metavar="SCENARIO", help="one of those below, or custom for the one in the settings file")
    add("--tunings", type=_names, metavar="T,T", help="user, truth or both (default: user,truth)")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. The status is 0, or 2 for bad input, or 130 after Ctrl-C."""
    try:
        options = build_parser().parse_args(arguments)
        import_module(f"mnarcore.commands.{'serve' if options.command == 'app' else 'analyse'}").run(options)
    except InputError as error:
        print(f"mnarcore: {printable(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("mnarcore: stopped.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # Whoever read the output has gone; without this, Python complains again while closing it.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
