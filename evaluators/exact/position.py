"""The top site's inventory position under (s, S) and (s, nQ), and how often it orders."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from evaluators.exact.shelf import convolved
from evaluators.exact.streams import NEGLIGIBLE, Stream
from problems.arrays import Floats, read_only


@dataclass(frozen=True, eq=False)
class Position:
    """The position's drop below S, which runs from 0 to Q - 1 for an order size Q = S - s."""

    rates: Floats  # of requisitions that condemn 1, 2, ... units
    whole_lots: bool  # (s, nQ)

    @classmethod
    def of(cls, streams: tuple[Stream, ...], whole_lots: bool) -> "Position":
        longest = max((len(stream.sizes) for stream in streams), default=1)
        scrap = np.exp(-2j * np.pi * np.arange(longest + 1) / (longest + 1))
        rates = np.zeros(longest)
        for stream in streams:
            if any(fate.condemned for fate in stream.fates):
                transform = stream.transform(0.0, 1.0, scrap=scrap)
                chances = np.fft.ifft(transform).real[1:]
                rates += stream.rate * np.where(chances > NEGLIGIBLE / 1000, chances, 0.0)
        return cls(np.trim_zeros(rates, "b"), whole_lots)

    @property
    def moves(self) -> bool:
        return bool(self.rates.any())

    @cached_property
    def step(self) -> int:
        """The greatest common divisor of the numbers of units condemned at once."""
        return int(np.gcd.reduce(np.flatnonzero(self.rates) + 1))

    @property
    def cycles(self) -> bool:
        """Whether the drop is a count modulo Q: uniform, and independent of recent demand."""
        return self.whole_lots or int(np.count_nonzero(self.rates)) <= 1

    def spacing(self, order_size: Any) -> Any:
        """The gap between the drops that (s, nQ) reaches from S; 1 under (s, S)."""
        return np.gcd(self.step if self.whole_lots and self.moves else 1, order_size)

    def visits(self, count: int, spacing: int = 1) -> Floats:
        """The relative frequency of the drops 0 to count - 1, whatever the order size.

        Under (s, S) it is the renewal sequence of the condemned batches (Shanker, theorems 3.2
        and 3.5). Under (s, nQ) it is uniform (theorem 3.6).
        """
        drops = np.arange(count)
        if not self.moves:
            return (drops == 0).astype(float)
        if self.whole_lots or len(self.rates) == 1:
            return (drops % spacing == 0).astype(float)
        return _renewals(self, 2 ** int(count).bit_length())[:count]

    def drops(self, order_size: int) -> Floats:
        """P(the position is S, S - 1, ..., s + 1)."""
        visits = self.visits(order_size, self.spacing(order_size))
        return visits / visits.sum()

    def order_rates(self, largest: int, spacing: int = 1) -> Floats:
        """Orders per unit of time for the order sizes 1 to `largest` that have this spacing."""
        if not self.moves:
            return np.zeros(largest)
        visits = self.visits(largest, spacing)
        at_least = np.cumsum(self.rates[::-1])[::-1][:largest]
        return convolved(visits, at_least)[:largest] / np.cumsum(visits)

    def order_rate(self, order_size: int) -> float:
        return float(self.order_rates(order_size, self.spacing(order_size))[-1])

    def transitions(self, order_size: int, longest: int) -> Floats:
        """Under (s, S), [units condemned, drop before, drop after] as 0 or 1."""
        after = np.add.outer(np.arange(longest + 1), np.arange(order_size))
        return np.eye(order_size)[np.where(after < order_size, after, 0)]


@lru_cache(maxsize=256)
def _renewals(position: Position, count: int) -> Floats:
    """P(a sum of the condemned batches ever equals n), for n below `count`."""
    from evaluators.network.batches import position_drops

    sizes, hits = np.flatnonzero(position.rates), np.empty(count)
    chances = position.rates[sizes] / position.rates.sum()
    position_drops(0.0, np.column_stack([sizes + 1, chances]), False, count, hits)
    return read_only(hits / hits[0])
