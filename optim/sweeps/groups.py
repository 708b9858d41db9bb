"""Groups of sites in a sweep, where a case may resize a group or single out one member."""

from collections import Counter
from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import Any

from problems import Allocation, Problem, build_stock
from problems.errors import Fault, InputError

Table = dict[str, Any]
Groups = Mapping[str, list[str]]  # each group's members


def groups_of(problem: Problem) -> Groups:
    groups: dict[str, list[str]] = {}
    for site in problem.sites:
        if site.group:
            groups.setdefault(site.group, []).append(site.name)
    return groups


def spelt_out(sites: Iterable[Table]) -> list[Table]:
    """The same [[sites]], with an entry for each member in place of a `count`."""
    members: dict[str, list[str]] = {}
    entries = []
    for site in sites:
        if "count" not in site:
            entries.append(site)
            continue
        common = {key: value for key, value in site.items() if key != "count"}
        above = members.get(site.get("parent", ""), [site.get("parent")])
        parents = [parent for parent in above for _ in range(site["count"])]
        names = members[site["name"]] = [f"{site['name']}-{n + 1}" for n in range(len(parents))]
        entries += [
            deepcopy(common) | {"name": name, "parent": parent, "group": site["name"]}
            for name, parent in zip(names, parents, strict=True)
        ]
    return entries


def folded(rows: list[Table], groups: Groups) -> list[Table]:
    """Rows that every member of a group has become the group's, so new members get them too."""
    group_of = {member: group for group, members in groups.items() for member in members}
    shared = [row | {"site": group_of.get(row["site"], row["site"])} for row in rows]
    counts = Counter((repr(common), row["site"]) for row, common in zip(rows, shared, strict=True))
    kept = []
    for row, common in zip(rows, shared, strict=True):
        members, key = groups.get(str(common["site"])), repr(common)
        if not members or any(counts[key, name] != counts[key, row["site"]] for name in members):
            kept.append(row)
        elif row["site"] == members[0]:
            kept.append(common)
    return kept


def carried_over(plan: Allocation, groups: Groups, problem: Problem) -> Allocation:
    """The plan for a variant of the problem: a new member of a group holds what the others do."""
    now = groups_of(problem)
    resized = {name: old for name, old in groups.items() if now.get(name, old) != old}
    if not resized:
        return plan.fitted_to(problem)
    shops = set(problem.shops)
    shops |= {site.group for site in problem.sites if site.repair_servers and site.group}
    servers = [{"site": site, "repair_servers": n} for site, n in plan.repair_servers.items()]
    rows = folded([*plan.rows(), *servers], resized)
    named = {row["site"] for row in rows}
    for group, members in resized.items():
        if named.intersection(members):
            cause = f"the plan treats the members of {group!r} differently"
            raise InputError(Fault(cause, "Give each the same stock to vary their count"))
    return build_stock(problem, [row for row in rows if "item" in row or row["site"] in shops])
