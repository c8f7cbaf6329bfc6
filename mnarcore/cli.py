"""The command line's parser, and its ways of ending."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pkgutil import resolve_name
from typing import NoReturn

from mnarcore import catalogue
from mnarcore.commands.terminal import printable
from mnarcore.errors import OUT_OF_MEMORY, InputError
from mnarcore.version import __version__

_OBJECTS_BETWEEN_COLLECTIONS = 50_000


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


def _add_options(parser: argparse.ArgumentParser, options: Sequence[catalogue.Option]) -> None:
    titles = dict.fromkeys(option.group for option in options)
    groups = {title: parser.add_argument_group(title) if title else parser for title in titles}
    for option in options:
        groups[option.group].add_argument(option.flag, **option.grammar)


def build_parser() -> argparse.ArgumentParser:
    """The parser of every command in the catalogue."""
    commands = catalogue.commands()
    examples = {name: f"  mnarcore {name} {command.example}" for name, command in commands.items()}
    parser = _Parser(
        prog="mnarcore",
        description="Inspect, impute and analyse clinical tables whose values are missing not at random.",
        epilog="\n".join(["examples:", *examples.values()]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"mnarcore {__version__}")
    parsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in commands.items():
        own = parsers.add_parser(
            name,
            help=command.summary,
            description=command.summary,
            epilog=f"example:\n{examples[name]}",
            formatter_class=parser.formatter_class,
            allow_abbrev=False,
        )
        _add_options(own, command.options)
    return parser


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """The libraries make many objects and no garbage. Searching them, and again on exit, would slow a short run."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. The status is 0, or 1 when memory runs out, 2 for bad input, and 130 after Ctrl-C."""
    try:
        options = build_parser().parse_args(arguments)
        command = catalogue.commands()[options.command]
        if command is catalogue.APP:
            resolve_name(command.run)(options)
        else:
            with _seldom_collecting():
                resolve_name("mnarcore.commands.analyse:run")(command, options)
    except InputError as error:
        print(f"mnarcore: {printable(str(error))}", file=sys.stderr)
        return 2
    except MemoryError:
        print(f"mnarcore: {OUT_OF_MEMORY}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("mnarcore: stopped.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # Whoever read the output has gone; without this, Python complains again while closing it.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
