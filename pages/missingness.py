"""Inspect the gaps."""

from mnarcore.dashboard import controls
from mnarcore.dashboard.display import how_to_reproduce, show
from mnarcore.dashboard.navigation import page
from mnarcore.dashboard.results import study_result
from mnarcore.report.blocks import note
from mnarcore.report.sections import missingness
from mnarcore.studies.inspection import compare_groups, run_inspection

with page("missingness") as visit:
    table, result = visit.table, study_result(visit, run_inspection)

    def groups() -> None:
        column = controls.view("Patients who lack", "lacking", controls.variable_names(table, result.incomplete))
        show(table, *missingness.groups(compare_groups(table, visit.settings, column), table, column))

    if result is not None:
        finding, *amounts = missingness.amounts(result, table)
        show(table, finding, *map(note, result.notes))
        if result.incomplete:
            controls.open_tab(
                "missingness-tab",
                {
                    "How much": lambda: show(table, *amounts),
                    "Patterns": lambda: show(table, *missingness.patterns(result, table)),
                    "Missing together": lambda: show(table, *missingness.together(result, table)),
                    "Who lacks it": groups,
                    "Is it chance?": lambda: show(table, *missingness.chance(result)),
                },
            )
        how_to_reproduce(visit, run_inspection)
