"""The paper's simulations on synthetic low-rank tables."""

from mnarcore.studies.simulation.settings import LINKS, MECHANISMS, SCENARIOS, TUNINGS, Scenario, SimulationSettings

__all__ = ["LINKS", "MECHANISMS", "SCENARIOS", "TUNINGS", "Scenario", "SimulationSettings"]
