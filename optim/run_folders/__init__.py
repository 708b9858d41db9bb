"""Run folders: one solve, saved whole, so that it can be opened, reported on and repeated."""

from optim.run_folders.storage import Run, load_run, open_run, save_run

__all__ = ["Run", "load_run", "open_run", "save_run"]
