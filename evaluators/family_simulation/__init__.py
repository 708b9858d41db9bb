"""Any problem, by simulating each item family alone."""

from evaluators.family_simulation.model import FamilySimulation

__all__ = ["FamilySimulation"]
