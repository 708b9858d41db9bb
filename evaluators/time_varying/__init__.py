"""Availability through a mission with a schedule and combat damage.

Equation numbers are those of Lau and Song, "Evaluation of time-varying availability in
multi-echelon inventory system under combat damage". *Wear* means ordinary failures, *damage* the
units that hits break, and a *hole* is a position on a system that lacks its unit.

Departures from the paper:

- Under multiple damage it normalises the chances to add up to 1, which drops demand for spares.
  Here a hit system waits for all of its units.
- Its pipelines are Poisson. A known number of hits varies less than that, and a supplier's
  backorders more, so here they are fitted to a mean and a variance.
- Equation (14) shares the depot's backorders by cumulative demand. Here wear comes first, which is
  the priority that the paper states, and then damage in the order of the attacks.
- Equations (15) and (16) take the base's repair demand for a system's failure rate. Here empty
  positions are counted, those being refitted included.
- It lets fractions of a system be hit or lost. Here they are whole, as the simulator needs them.
"""

from evaluators.time_varying.model import TimeVarying as TimeVarying
