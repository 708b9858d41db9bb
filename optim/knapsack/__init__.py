"""The multiple-choice knapsack with several rows, by prices, exchanges and a core search."""

from optim.knapsack.choosing import choose as choose
