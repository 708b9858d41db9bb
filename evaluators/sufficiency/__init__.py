"""The chance that stock lasts a period without resupply: kits, and last-time buys."""

from evaluators.sufficiency.model import Sufficiency as Sufficiency
