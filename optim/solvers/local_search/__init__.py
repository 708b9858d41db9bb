"""The last resort, for an evaluator that offers only `evaluate`: docs/solvers/local-search.md."""

from optim.solvers.local_search.solver import LocalSearch as LocalSearch
