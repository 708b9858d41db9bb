"""Mixed-integer programming with proven bounds."""

from optim.milp.solver import Milp

__all__ = ["Milp"]
