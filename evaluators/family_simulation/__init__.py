"""Any problem, by simulating each item family alone.

No family's figures depend on the stock of another, so whatever ties them is approximated. Under
passivation a family's failures are not thinned by the others' down time. That errs most with
reorder points below -1, where a system waits for the next failure to set off an order. Hits strike
each family independently, though in truth one hit breaks a single item, or several on one system.
"""

from evaluators.family_simulation.model import FamilySimulation

__all__ = ["FamilySimulation"]
