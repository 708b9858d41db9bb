"""What is asked: the fleet, its items, the contract, and plans for it."""

from problems.allocation import Allocation
from problems.errors import InputError
from problems.problem import Problem

__all__ = ["Allocation", "InputError", "Problem"]
