"""The Python, or the command, that gives a page's figures again."""

import shlex
import sys
from dataclasses import fields, is_dataclass
from typing import Any

from mnarcore.catalogue import Command, Run
from mnarcore.catalogue.options import OUTPUT
from mnarcore.locations import DATA
from mnarcore.studies.settings import Settings
from mnarcore.tables import Table

SETTINGS_FILE = "mnarcore-settings.json"


def _source(value: Any, classes: set[type], indent: str = "") -> str:
    """Python for a settings object, leaving out what is at its default."""
    if not is_dataclass(value) or isinstance(value, type):
        return repr(value)
    classes.add(type(value))
    default, inner = type(value)(), indent + "    "
    lines = [
        f"{inner}{field.name}={_source(getattr(value, field.name), classes, inner)},\n"
        for field in fields(value)
        if getattr(value, field.name) != getattr(default, field.name)
    ]
    return f"{type(value).__name__}(\n{''.join(lines)}{indent})" if lines else f"{type(value).__name__}()"


def _home(thing: Any) -> str:
    """The package that exports it if there is one, since its own module is then private."""
    package = thing.__module__.rpartition(".")[0]
    return package if thing.__name__ in getattr(sys.modules.get(package), "__all__", ()) else thing.__module__


def python_code(study: Run, table: Table | None, settings: Any) -> str:
    """A script that leaves the study's result in `result`. A study of no table takes its settings alone."""
    classes: set[type] = set()
    body = [f"settings = {_source(settings, classes)}"]
    named: list[Any] = [study, *classes]
    imports = [f"from {_home(each)} import {each.__name__}" for each in named]
    if table is not None:
        imports.append(f"from mnarcore import {'load_demo' if table.synthetic else 'read_table'}")
        body.append(
            "table = " + ("load_demo()" if table.synthetic else f"read_table({table.name!r}, settings.reading)")
        )
    body.append(f"result = {study.__name__}({'' if table is None else 'table, '}settings)")
    return "\n".join([*sorted(imports), "", *body])


def command_line(command: Command, table: Table | None, settings: Settings) -> str:
    """The command that does the same with the saved settings."""
    if table is None:
        subject = settings.simulation.scenario
    else:
        subject = str(DATA / table.name) if table.synthetic else table.name
    suffix = command.suffixes[0] if command.suffixes else ".csv"
    output = ["--output", command.name + suffix] if OUTPUT in command.options else []
    return shlex.join(["mnarcore", command.name, subject, "--settings", SETTINGS_FILE, *output])
