"""The work behind the demonstration."""

from mnarcore.dashboard.background.jobs import Work
from mnarcore.dashboard.background.work import study_work
from mnarcore.report.sections.story import SETTINGS
from mnarcore.studies.classification import run_classification
from mnarcore.studies.imputation import run_side_by_side
from mnarcore.tables import load_demo


def works() -> list[Work]:
    """The filling and the decision, under names of their own, so that they never displace the visitor's studies."""
    cohort = load_demo()
    return [
        study_work(function, cohort, SETTINGS)._replace(name=f"story-{function.__name__}")
        for function in (run_side_by_side, run_classification)
    ]
