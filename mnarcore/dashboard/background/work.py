"""The work behind each page's result, named by all that it depends on."""

from collections.abc import Callable
from datetime import date
from functools import partial
from pkgutil import resolve_name

from mnarcore.catalogue import Run, study_of, write_ups
from mnarcore.catalogue.reads import guarded, relevant
from mnarcore.dashboard.background.jobs import Job, Work
from mnarcore.execution import shared_runner
from mnarcore.report.document import build_report
from mnarcore.studies.settings import Settings
from mnarcore.tables import Table

# From a name and its inputs to the job that was started for them.
Find = Callable[[str, str], Job | None]


def study_work(function: Run, table: Table, settings: Settings, find: Find = lambda name, inputs: None) -> Work:
    """A declared study. The report takes over the results that `find` has."""
    study, extra = study_of(function), {}
    run = resolve_name(study.stepwise or study.run)
    if not study.uses_table:
        assert study.reads
        section = settings.get(study.reads[0])
        return Work(function.__name__, repr(section), partial(run, section, shared_runner()))
    inputs = f"{table.digest} {table.name} {relevant(study, settings)!r}"
    if function is build_report:
        jobs = {each.function: find(*study_work(each.function, table, settings)[:2]) for each, _ in write_ups()}
        extra["known"] = {each: job.result for each, job in jobs.items() if job and job.succeeded}
        inputs += f" {date.today()}"
    return Work(function.__name__, inputs, partial(run, table, guarded(study, settings), shared_runner(), **extra))
