"""From a command's options to a table and its settings."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from mnarcore.catalogue import Command
from mnarcore.errors import InputError
from mnarcore.studies.selection import guess_settings, resolve
from mnarcore.studies.settings import Settings
from mnarcore.studies.settings_file import MAX_BYTES, load_settings
from mnarcore.tables import Question, Table, read_table
from mnarcore.tables.text import listed


def settings_from(command: Command, options: Namespace) -> Settings:
    """The saved settings, or the defaults, with the options laid over them."""
    given = {name: value for name, value in vars(options).items() if value is not None}
    settings = _saved(options.settings) if options.settings else Settings()
    if not options.settings:
        for path, value in command.defaults.items():
            settings = settings.set(path, value)
    if "outcome" in given and given["outcome"] != settings.outcome:
        kept = settings.columns and tuple(name for name in settings.columns if name.lower() != given["outcome"].lower())
        settings = replace(settings, positive=None, columns=kept)
    for option in command.options:
        if option.sets and option.name in given:
            settings = settings.set(option.sets, given[option.name])
    if "relation" in given:
        settings = settings.set("assumptions.relations", tuple(given["relation"]))
    for name, path in (("mechanism", "assumptions.mechanisms"), ("answer", "reading.answers")):
        settings = settings.set(path, settings.get(path) | dict(given.get(name, ())))
    codes = dict(settings.reading.missing_codes)
    for column, code in given.get("missing", ()):
        try:
            codes[column] = (*codes.get(column, ()), float(code))
        except ValueError:
            raise InputError(f"The code for missing in '{column}' must be a number, not '{code}'.") from None
    return settings.set("reading.missing_codes", codes)


def _saved(path: str) -> Settings:
    try:
        with Path(path).open("rb") as file:
            return load_settings(file.read(MAX_BYTES + 1))
    except OSError as error:
        raise InputError(f"The settings file '{path}' cannot be read: {str(error.strerror).lower()}.") from None


def how_to_settle(question: Question) -> str:
    """A question, with the option that answers it."""
    choices = "; ".join(f"{key}: {label[0].lower()}{label[1:]}" for key, label in question.choices.items())
    return f'{question.message.rstrip(".")}; settle it with --answer "{question.column}=CHOICE" ({choices}).'


def open_table(command: Command, options: Namespace) -> tuple[Table, Settings, list[str]]:
    """The table, the settings that fit it, and a sentence for each thing that had to be guessed."""
    asked = settings_from(command, options)
    table = read_table(options.file, asked.reading)
    if options.command == "check" and asked.columns and asked.check.column:
        asked = replace(asked, columns=(*asked.columns, asked.check.column))
    # In saved settings, no outcome and no identifier are choices too.
    settings = resolve(table, asked) if options.settings else guess_settings(table, asked)
    if not command.accepts_doubts:
        needed = (*(settings.columns or ()), settings.outcome, settings.check.column)
        for question in table.questions:
            if asked.columns is None or question.column in needed:
                raise InputError(how_to_settle(question))
    guesses = []
    if asked.outcome is None and settings.outcome:
        guesses.append(f"Guessed that the outcome is '{settings.outcome}'.")
    if asked.positive is None and settings.positive:
        guesses.append(f"Guessed that the outcome's positive value is '{settings.positive}'.")
    if asked.patient_id is None and settings.patient_id:
        guesses.append(f"Guessed that '{settings.patient_id}' identifies the patients.")
    if asked.columns is None and settings.columns:
        left = [name for name in table.frame.columns if name not in (*settings.columns, settings.outcome)]
        guesses.append(f"Guessed the variables: {listed(settings.columns, 15)}.")
        guesses += [f"Not used: {listed(left, 15)}."] if left else []
    return table, settings, guesses
