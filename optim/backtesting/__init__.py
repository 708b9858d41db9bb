"""The back-test: fit on the earlier periods of a history, solve, and replay the later ones."""
