"""Closed loops in the symbols of Spanjers, van Ommeren and Zijm."""

import csv
from itertools import groupby
from pathlib import Path

from problems import Allocation, Problem
from problems.arrays import FrozenMap
from problems.fleet import Item, Override, Site


def shop(servers):
    return None if servers is None else (int(servers), int(servers))


def closed_loop(bases, depot_stock, depot_rate, depot_servers=1, **keys):
    """Each base is a dict of J, S, lambda, mu, R, p and gamma; R = None is an ample shop."""
    sites = [Site("depot", repair_servers=shop(depot_servers))]
    overrides = []
    for number, base in enumerate(bases, start=1):
        name = f"base-{number}"
        sites.append(
            Site(
                name,
                "depot",
                systems=int(base["J"]),
                ship_time=1 / base["gamma"],
                repair_servers=shop(base["R"]),
            )
        )
        values = {
            "failure_rate": base["lambda"],
            "base_repair": base["p"],
            "base_repair_time": 1 / base["mu"],
        }
        overrides.append(Override("machine", name, FrozenMap(values)))
    item = Item("machine", 1.0, repair_time=1 / depot_rate, quantity=keys.pop("quantity", 1))
    keys.setdefault("ship_law", "exponential")
    problem = Problem((item,), tuple(sites), overrides=tuple(overrides), **keys)
    return problem, Allocation.from_array(problem, [depot_stock, *(base["S"] for base in bases)])


def base(**values):
    return {"J": 3, "S": 1, "lambda": 1, "mu": 3, "R": 1, "p": 0.5, "gamma": 4} | values


def published(name):
    with (Path(__file__).parent / "published" / name).open() as file:
        return [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]


def multi_base_problems():
    rows = groupby(published("multi-base.csv"), lambda row: int(row["problem"]))
    return {number: list(bases) for number, bases in rows}


def published_loop(bases):
    return closed_loop(bases, bases[0]["S0"], bases[0]["mu0"], bases[0]["R0"])
