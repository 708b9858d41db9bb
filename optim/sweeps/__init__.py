"""Parameter sweeps: many variants of one problem, run in parallel, saved as they end."""

from optim.sweeps.folders import load_sweep
from optim.sweeps.running import sweep
from optim.sweeps.table import Sweep

__all__ = ["Sweep", "load_sweep", "sweep"]
