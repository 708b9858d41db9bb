"""What is asked: the fleet, its items, the contract, and plans for it."""

from problems import examples
from problems.allocation import Allocation
from problems.building import build
from problems.errors import InputError
from problems.loading import load
from problems.problem import Problem
from problems.serialising import to_dict
from problems.stock import build_stock, load_stock, save_stock

__all__ = [
    "Allocation",
    "InputError",
    "Problem",
    "build",
    "build_stock",
    "examples",
    "load",
    "load_stock",
    "save_stock",
    "to_dict",
]
