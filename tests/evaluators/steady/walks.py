"""Reading one plan out of a path table."""


def walk_through(table, layout, pick):
    """An option for each step. `pick(first, end)` chooses among those of the slot reached."""
    picks = []
    for step, before in enumerate(layout.steps[2]):
        slot = table.slots[step]
        slot += picks[before] - table.starts[table.slots[before]] if before >= 0 else 0
        picks.append(pick(table.starts[slot], table.starts[slot + 1]))
    return picks
