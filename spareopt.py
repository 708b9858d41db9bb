"""The public names of `problems`, `evaluators` and `optim` in one place, imported on use.

import spareopt

result = spareopt.solve(spareopt.load("fleet.toml"))
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from evaluators import *  # noqa: F403
    from optim import *  # noqa: F403
    from problems import *  # noqa: F403

_PACKAGES = ("optim", "problems", "evaluators")  # the quickest to import first


def __dir__() -> list[str]:
    return [name for package in map(import_module, _PACKAGES) for name in package.__all__]


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return __dir__()
    if name == "__version__":
        return import_module("importlib.metadata").version("spareopt")
    if not name.startswith("_"):
        for package in map(import_module, _PACKAGES):
            if name in package.__all__:
                return getattr(package, name)
    raise AttributeError(f"module 'spareopt' has no attribute {name!r}")


if __name__ == "__main__":
    from optim.cli import main

    sys.exit(main())
