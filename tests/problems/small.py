"""A small problem for tests to vary."""

import json

import pytest

from problems import InputError, build, to_dict

PUMP = {"name": "pump", "price": 100, "mtbf": 1000, "repair_time": 50}
DEPOT = {"name": "depot"}
SHIPS = {"name": "ship", "parent": "depot", "count": 2, "systems": 1}
SURVIVAL = {"measure": "survival", "availability": 0.95, "period": 8760, "probability": 0.9}


def small(**keys):
    return build(**{"items": [PUMP], "sites": [DEPOT, SHIPS]} | keys)


def refusal(call, *arguments, **keys):
    """The message of the error, each of whose faults must offer a cure."""
    with pytest.raises(InputError) as caught:
        call(*arguments, **keys)
    assert all(fault.cure for fault in caught.value.faults[:50])
    return str(caught.value)


def saved(**keys):
    problem = small(**keys)
    assert build(**json.loads(json.dumps(to_dict(problem), allow_nan=False))) == problem
    return problem
