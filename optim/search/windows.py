"""Which items of a large family may move together, round by round."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from problems import Problem
from problems.arrays import Bools, Ints


@dataclass(frozen=True)
class Round:
    """Independent groups, each with every sub-assembly that its members need."""

    starts: Ints
    items: Ints  # [member]
    free: Bools
    counted: Bools  # True at one of the members that are the same item

    @classmethod
    def of(cls, groups: list[list[int]], free: set[int] | None = None) -> "Round":
        items = np.array([item for group in groups for item in group], dtype=np.int64)
        counted = np.zeros(len(items), bool)
        counted[np.unique(items, return_index=True)[1]] = True
        moving = counted if free is None else np.isin(items, list(free))
        return cls(np.cumsum([0, *map(len, groups)]), items, moving, counted)


def schedule(problem: Problem, families: list[tuple[int, ...]]) -> list[Round]:
    """Rounds in which each sub-assembly moves at least once, together with an item that needs it.

    Sub-assemblies move in the same round only if no item needs both. Top-level items that none
    of them affects move alone.
    """
    members = [item for family in families for item in family]  # parents first
    needs: dict[int, set[int]] = {item: set() for item in members}
    for link in problem.subassemblies:
        if (parent := problem.item_index[link.parent]) in needs:
            needs[parent].add(problem.item_index[link.item])
    users: dict[int, set[int]] = {item: set() for item in members}
    for item in reversed(members):
        needs[item] = needs[item].union(*(needs[child] for child in needs[item]))
        for child in needs[item]:
            users[child].add(item)
    turns = {item: 0 for item in members if users[item]}

    rounds: list[Round] = []
    while not rounds or 0 in turns.values():
        groups, free, taken = [], set[int](), set[int]()
        for item in sorted(turns, key=lambda item: (turns[item], -len(users[item]))):
            if taken.isdisjoint(affected := users[item] | {item}):
                partners = sorted(users[item], key=lambda user: (len(users[user]), user))
                free |= {item, partners[turns[item] % len(partners)]}
                groups.append(_in_order(affected, needs, free))
                taken |= affected
                turns[item] += 1
        alone = [item for item in members if not users[item] and item not in taken]
        groups += [_in_order([item], needs, free) for item in alone]
        rounds.append(Round.of(groups, free.union(alone)))
    if _never_free(members, rounds):
        tops = [item for item in members if not users[item]]
        rounds.append(Round.of([_in_order([item], needs, set()) for item in tops], set(tops)))
    return rounds


def _never_free(members: list[int], rounds: list[Round]) -> bool:
    return len({item for turn in rounds for item in turn.items[turn.free].tolist()}) < len(members)


def _in_order(affected: Iterable[int], needs: dict[int, set[int]], free: set[int]) -> list[int]:
    """Items and all that they need, sub-assemblies first. Fixed ones lead: they do not branch."""
    group = set(affected).union(*(needs[item] for item in affected))
    return sorted(group, key=lambda item: (len(needs[item]), item in free, item))
