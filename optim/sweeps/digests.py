"""Names for cases that change whenever any input does.

A name is a hash of the problem, the case's changes, the fixed plan, the settings and the versions
of the software. Resuming runs the names that have no record.
"""

import hashlib
import inspect
import json
import pickle
import uuid
from typing import Any

import joblib


def digest(*inputs: Any) -> str:
    """Sixteen characters that start with a letter, so that no reader takes them for a number."""
    text = json.dumps(inputs, sort_keys=True, default=_fingerprint)
    return "c" + hashlib.sha256(text.encode()).hexdigest()[:15]


def _fingerprint(value: Any) -> str:
    """A user's own model or solver, by its state and its module's source.

    If either is out of reach, as in a notebook, it counts as changed every time.
    """
    try:
        return joblib.hash((value, inspect.getsource(inspect.getmodule(type(value)) or value)))
    except (OSError, TypeError, pickle.PicklingError):
        return uuid.uuid4().hex
