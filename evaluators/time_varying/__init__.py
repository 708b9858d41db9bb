"""Availability through a mission with a schedule and combat damage.

Equation numbers are those of Lau and Song, "Evaluation of time-varying availability in
multi-echelon inventory system under combat damage". *Wear* means ordinary failures, *damage* the
units that hits break, and a *hole* is a position on a system that lacks its unit.
"""

from evaluators.time_varying.model import TimeVarying as TimeVarying
