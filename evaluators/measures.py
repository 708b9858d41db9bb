"""The SLA's measures, and how each follows from a loss."""

from enum import Enum

import numpy as np

from problems.arrays import Floats


class Link(Enum):
    """How a site's summed loss gives its measure. A loss of 0 is perfect service."""

    TOTAL = "loss"
    COMPLEMENT = "1 - loss"
    PRODUCT = "exp(-loss)"
    ODDS = "1 / (1 + loss)"

    @property
    def curved(self) -> bool:
        return self in (Link.PRODUCT, Link.ODDS)

    def value(self, loss: Floats) -> Floats:  # type: ignore[override]  # the text is only a label
        if self.curved:
            return np.exp(-loss) if self is Link.PRODUCT else 1 / (1 + loss)
        return loss if self is Link.TOTAL else 1 - loss

    def loss(self, value: Floats) -> Floats:
        if self.curved:
            value = np.maximum(value, 1e-300)
            return -np.log(value) if self is Link.PRODUCT else 1 / value - 1
        return value if self is Link.TOTAL else 1 - value

    def slope(self, loss: Floats) -> Floats:
        """How fast the measure worsens as the loss grows."""
        if self.curved:
            return self.value(loss) ** (1 if self is Link.PRODUCT else 2)
        return np.ones_like(loss)
