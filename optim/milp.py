"""The documented home of the solver `milp`."""

from optim.solvers.milp import Milp

__all__ = ["Milp"]
