"""The long-run model of lateral, express and emergency supply."""

from evaluators.overflow.model import Overflow as Overflow
