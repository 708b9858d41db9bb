"""Finite fleets with limited repair shops (Spanjers, van Ommeren and Zijm, 2003)."""

from evaluators.closed_loop.models import ClosedLoop as ClosedLoop
from evaluators.closed_loop.models import ClosedLoopExact as ClosedLoopExact
