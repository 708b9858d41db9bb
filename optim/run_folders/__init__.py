"""Run folders: one solve, saved whole, so that it can be opened, reported on and repeated."""

from optim.run_folders.storage import Run as Run
from optim.run_folders.storage import load_run as load_run
from optim.run_folders.storage import open_run
from optim.run_folders.storage import save_run as save_run

__all__ = ["open_run"]
