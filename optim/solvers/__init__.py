"""The solvers that `solve` runs, alone or as a portfolio."""
