"""Run the paper's simulations, or one's own."""

import streamlit as st

from mnarcore.dashboard import controls
from mnarcore.dashboard.display import how_to_reproduce, show
from mnarcore.dashboard.navigation import page
from mnarcore.dashboard.results import study_result
from mnarcore.missingness.amputation import LINKS, SIMULATED
from mnarcore.report.sections import simulation
from mnarcore.studies.simulation import SCENARIOS, TUNINGS, simulate

CUSTOM_NUMBERS = {
    "rows": "Rows",
    "columns": "Columns",
    "incomplete": "Columns with gaps",
    "rank": "Rank of the signal",
    "noise": "Variance of the noise",
    "slope": "Slope of the mechanism",
    "centre": "Centre of the mechanism",
}

with page("simulation", uses_table=False) as visit:
    st.caption("Synthetic tables made as in Sportisse, Boyer and Josse's paper. Your own table plays no part here.")
    scenarios = {key: scenario.label for key, scenario in SCENARIOS.items()} | {"custom": "My own"}
    if controls.choice(visit, "Scenario", "simulation.scenario", scenarios) == "custom":
        with st.container(horizontal=True):
            for name, label in CUSTOM_NUMBERS.items():
                controls.number(visit, label, f"simulation.custom.{name}", width=190)
            controls.choice(visit, "Values go missing", "simulation.custom.mechanism", SIMULATED, width=300)
            controls.choice(visit, "Shape of the mechanism", "simulation.custom.link", LINKS, width=190)
    controls.several_methods(visit, "Methods", "simulation.methods")
    with st.expander("Advanced"):
        controls.number(visit, "Repeats (the paper has 50)", "simulation.repeats")
        controls.several(visit, "Tunings", "simulation.tunings", TUNINGS)
        controls.number(visit, "Seed of the simulation", "simulation.seed")
    results = study_result(visit, simulate, "Run the simulation")
    if results is not None:
        show(None, *simulation.summary(results, visit.settings.simulation.chosen), *simulation.details(results))
        how_to_reproduce(visit, simulate)
