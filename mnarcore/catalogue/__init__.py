"""What the product offers: its studies, commands and pages. It imports nothing heavy, so that `--help` is quick."""

from mnarcore.catalogue.entries import Command, Option, Page, Run, Step, Study, WriteUp
from mnarcore.catalogue.options import OUTPUT, TABLE
from mnarcore.catalogue.studies import STUDIES

APP = Command(
    name="app",
    summary="Open the dashboard.",
    example="--port 8600",
    run="mnarcore.commands.serve:run",
    options=(
        Option("--port", type=int, metavar="N", help="default: STREAMLIT_SERVER_PORT, or the first free one from 8501"),
        Option("--listen", metavar="ADDRESS", help="serve beyond this machine; there is no login, so put one in front"),
        Option(
            "--host-name", action="append", metavar="NAME", help="a name by which visitors reach the server; repeatable"
        ),
    ),
)
DESCRIBE = Command(
    name="describe",
    summary="Write what each column is taken to be, to correct and give back with --dictionary.",
    example="registry.csv --output dictionary.csv",
    run="mnarcore.commands.studies:describe",
    options=(*TABLE, OUTPUT),
    accepts_doubts=True,
)
# Those that belong to no study.
_OTHER_COMMANDS = (APP, DESCRIBE)
_OTHER_PAGES = (
    Page("start", "Start", "What if a value is missing because of what it would have been?", Step.WELCOME),
    Page("data", "Data", "Which table, and which variables?", Step.LOOK),
)


def commands() -> dict[str, Command]:
    """Every command by its name."""
    return {each.name: each for each in (*_OTHER_COMMANDS, *(study.command for study in STUDIES.values())) if each}


def pages() -> dict[str, Page]:
    """Every page by its address, in order."""
    declared = filter(None, (*_OTHER_PAGES, *(study.page for study in STUDIES.values())))
    return {each.name: each for each in sorted(declared, key=lambda each: list(Step).index(each.step))}


def write_ups() -> list[tuple[Study, WriteUp]]:
    """The studies in the report, in its order."""
    return sorted(((study, study.report) for study in STUDIES.values() if study.report), key=lambda pair: pair[1].place)


def study_of(function: Run) -> Study:
    """The declaration of a study's function."""
    for study in STUDIES.values():
        if study.function is function:
            return study
    raise LookupError(f"{function.__name__} is not declared in mnarcore.catalogue.studies.")
