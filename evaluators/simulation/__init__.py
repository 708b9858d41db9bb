"""A discrete-event simulator of the real process, against which the models are judged."""

from evaluators.simulation.simulator import Simulator, simulate
from evaluators.simulation.verification import verify

__all__ = ["Simulator", "simulate", "verify"]
