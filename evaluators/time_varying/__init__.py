"""Availability through a mission with a schedule and combat damage (after Lau and Song)."""

from evaluators.time_varying.model import TimeVarying as TimeVarying
