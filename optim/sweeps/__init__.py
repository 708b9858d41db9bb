"""Parameter sweeps: many variants of one problem, run in parallel, saved as they end."""

from optim.sweeps.folders import load_sweep as load_sweep
from optim.sweeps.running import sweep as sweep
from optim.sweeps.table import Sweep as Sweep
