"""The paper's simulations on synthetic low-rank tables."""

from mnarcore.studies.simulation.settings import SCENARIOS, TUNINGS, Scenario, SimulationSettings
from mnarcore.studies.simulation.study import simulate

__all__ = ["SCENARIOS", "TUNINGS", "Scenario", "SimulationSettings", "simulate"]
