"""The keys of a problem: what each may hold, and the frozen types that they become."""
