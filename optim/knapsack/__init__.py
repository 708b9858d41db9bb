"""The multiple-choice knapsack with several rows: multipliers, exchanges, a dynamic programme."""
