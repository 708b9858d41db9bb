"""Adding up the path tables of a group's nodes, which end at different levels."""

from typing import Any

import numpy as np

from evaluators.compiled import compiled
from evaluators.protocols import PathTable, StockRanges
from evaluators.steady.records import Table
from problems.arrays import Bools, Ints


def summed(nodes: PathTable, layout: StockRanges, counts: Ints) -> PathTable:
    """The table of `layout`, from one that has `counts[g]` copies of group g in a row.

    It holds every option of any copy. Beyond its own highest level, a copy repeats that level.
    """
    follows, width = layout.steps[2], nodes.losses.shape[1]
    followed = np.zeros(len(follows), bool)
    followed[follows[follows >= 0]] = True
    source = Table(nodes.slots, nodes.starts, nodes.levels, nodes.losses)
    groups, slots = layout.starts * len(layout.sites), np.zeros(len(follows) + 1, np.int64)
    options, leads = 0, np.empty(4096, np.int64)
    scratch = *np.empty((2, len(follows)), np.int64), np.empty(counts.max(initial=0), np.int64)
    for _ in range(2):  # the first pass only counts
        starts, levels = np.zeros(slots[-1] + 1, np.int64), np.zeros(options, np.int32)
        table = Table(slots, starts, levels, np.zeros((options, width)))
        arguments = source, groups, counts, follows, followed, table, scratch
        while (options := _add_copies(*arguments, leads)) < 0:
            leads = np.empty(4 * len(leads), np.int64)
    return PathTable(*table)


@compiled
def _add_copies(
    source: Table, groups: Ints, counts: Ints, follows: Ints, followed: Bools, table: Table,
    scratch: Any, leads: Ints,
) -> int:  # fmt: skip
    """Fill `slots`, and the rest of the table if it has room; return the number of options.

    `leads` is scratch for the slot that each copy's option leads to, in the steps that are
    followed. If it is too short, the result is -1.
    """
    first_leads, sizes, own_slots = scratch
    slot = option = copied = 0  # `copied` is the first step of the group's first copy
    for group in range(len(counts)):
        steps, copies, stored = groups[group + 1] - groups[group], counts[group], 0
        for index in range(steps):
            step = groups[group] + index
            before, first_option = follows[step], option
            first_leads[step] = stored
            for after in range(sizes[before] if before >= 0 else 1):
                longest = 0
                for copy in range(copies):
                    own = source.slots[copied + copy * steps + index]
                    if before >= 0:
                        own += leads[first_leads[before] + after * copies + copy]
                    own_slots[copy] = own
                    longest = max(longest, source.starts[own + 1] - source.starts[own])
                if followed[step] and stored + longest * copies > len(leads):
                    return -1
                for copy in range(copies):
                    first, end = source.starts[own_slots[copy]], source.starts[own_slots[copy] + 1]
                    base = source.starts[source.slots[copied + copy * steps + index]]
                    for k in range(longest if followed[step] else 0):
                        leads[stored + k * copies + copy] = max(end - longest + k, first) - base
                    for k in range(longest if len(table.levels) else 0):
                        own = max(end - longest + k, first)
                        table.levels[option + k] = max(table.levels[option + k], source.levels[own])
                        for figure in range(table.figures.shape[1]):
                            table.figures[option + k, figure] += source.figures[own, figure]
                stored += longest * copies if followed[step] else 0
                option, slot = option + longest, slot + 1
                if len(table.levels):
                    table.starts[slot] = option
            sizes[step], table.slots[step + 1] = option - first_option, slot
        copied += copies * steps
    return option
