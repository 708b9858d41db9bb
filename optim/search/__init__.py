"""The optimiser of every model that separates by item family; see docs/solvers/greedy.md."""
