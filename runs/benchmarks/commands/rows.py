"""The measurements. Times are on the clock, with CPU time (user and system) beside them."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from evaluators import evaluate
from optim import solve
from problems import Allocation, build
from runs.benchmarks.commands import fleets
from runs.benchmarks.commands.plain_script import cheapest_stock
from runs.benchmarks.commands.releases import CHECKOUT, Usage, python, spareopt
from runs.benchmarks.harness import Row, timed

FRIGATES = CHECKOUT / "problems" / "examples" / "frigates" / "fleet.toml"
LIBRARIES = "import numba, scipy.special"
MOST_OVER_LIBRARIES = 1.8
MOST_GROWTH = 12  # of time and memory, for ten times the size
PATIENCE = 5  # times today's time, after which the first release is stopped on a long row
AS_CHEAP = 1.005  # plans that rest on other samples differ by about this much


@dataclass(frozen=True)
class Setting:
    folder: Path  # for the problem files
    first: Path  # the first release
    repeats: int  # of the short commands
    raf: Path | None


def _quickest(repeats: int, *commands: Callable[[], Usage]) -> list[Usage]:
    """The commands take turns, so that a change in the machine's load reaches them all."""
    rounds = [[command() for command in commands] for _ in range(repeats)]
    return [min(runs, key=lambda run: run.seconds) for runs in zip(*rounds, strict=True)]


def _both(setting: Setting, *arguments: object) -> list[Callable[[], Usage]]:
    return [partial(spareopt, *arguments, release=each) for each in (CHECKOUT, setting.first)]


def _warm_up(setting: Setting, *arguments: object) -> None:
    """Compile the loops and the bytecode of both releases."""
    _quickest(1, *_both(setting, *arguments))


def _ratio(more: Usage, less: Usage) -> str:
    return (
        f"{more.seconds / less.seconds:.2f}× ({more.seconds:.2f} s against {less.seconds:.2f} s; "
        f"{more.cpu_seconds / less.cpu_seconds:.2f}× in CPU time)"
    )


def _cost(run: Usage) -> float | None:
    """What the summary of a solve says that the plan costs."""
    found = re.search(r"^[\w ]+: ([\d,.]+), with .* in stock", run.output.decode(), re.MULTILINE)
    return float(found[1].replace(",", "")) if found else None


def _faster(work: str, now: Usage, before: Usage, target: float) -> Row:
    takes = "was stopped unfinished at" if before.stopped else "takes"
    measured, met = f"the first release {takes} {_ratio(before, now)}", True
    if (cost := _cost(now)) and (earlier := _cost(before)):
        measured += f"; its plan costs {earlier:,.0f}, and today's {cost:,.0f}"
        met = cost <= AS_CHEAP * earlier
    return Row(work, measured, f"{target}×", met and before.seconds >= target * now.seconds)


def _small(setting: Setting, work: str, *arguments: object) -> Iterator[Row]:
    _warm_up(setting, *arguments)
    commands = *_both(setting, *arguments), partial(python, ["-c", LIBRARIES])
    now, before, imports = _quickest(setting.repeats, *commands)
    yield _faster(work, now, before, 2)
    met = now.seconds <= MOST_OVER_LIBRARIES * imports.seconds
    beside = f"The same, beside `{LIBRARIES}`"
    yield Row(beside, _ratio(now, imports), f"at most {MOST_OVER_LIBRARIES}×", met)


def _growth(work: str, large: Usage, small: Usage) -> Row:
    memory = large.megabytes / small.megabytes
    measured = f"{_ratio(large, small)}, and {memory:.1f}× the memory ({large.megabytes:,.0f} MB)"
    met = max(large.seconds / small.seconds, memory) <= MOST_GROWTH
    return Row(work, measured, f"at most {MOST_GROWTH}×", met)


def help_text(setting: Setting) -> Iterator[Row]:
    [run] = _quickest(setting.repeats + 1, partial(spareopt, "--help"))
    yield Row("`spareopt --help`", f"{run.seconds:.2f} s", "about 0.3 s", run.seconds <= 0.3)


def one_item(setting: Setting) -> Iterator[Row]:
    path = fleets.for_the_mean(setting.folder, 1, 5)
    return _small(setting, "`solve`, mean availability, one item on 5 bases", "solve", path)


def small(setting: Setting) -> Iterator[Row]:
    path = fleets.for_the_mean(setting.folder, 100, 5)
    yield from _small(setting, "`solve`, mean availability, 100 items on 5 bases", "solve", path)
    work, options = (
        "The same by `greedy`, without simulation",
        ("--solver", "greedy", "--no-verify"),
    )
    yield from _small(setting, work, "solve", path, *options)


def frontier(setting: Setting) -> Iterator[Row]:
    path = fleets.for_the_mean(setting.folder, 100, 5)
    return _small(setting, "`frontier`, 100 items on 5 bases", "frontier", path)


def frigates(setting: Setting) -> Iterator[Row]:
    _warm_up(setting, "solve", FRIGATES)
    now, before = _quickest(setting.repeats, *_both(setting, "solve", FRIGATES))
    yield _faster("`solve`, the frigates", now, before, 2)


def first_solve(setting: Setting) -> Iterator[Row]:
    problems = {"the frigates": FRIGATES, "100 items": fleets.for_the_mean(setting.folder, 100, 5)}
    for name, path in problems.items():
        _warm_up(setting, "solve", path)  # for the bytecode, which an installer compiles
        now, before = (command(compiling=True) for command in _both(setting, "solve", path))
        yield _faster(f"The first `solve` after installing, {name}", now, before, 2)


def large(setting: Setting) -> Iterator[Row]:
    options = "--no-verify", "--out", "run"
    _warm_up(setting, "solve", fleets.for_the_mean(setting.folder, 100, 20), *options)
    for kind in ("like", "unlike"):
        path = fleets.for_the_mean(setting.folder, 10_000, 20, alike=kind == "like")
        now, before = _quickest(setting.repeats, *_both(setting, "solve", path, *options))
        yield _faster(f"`solve --no-verify --out`, 10,000 items on 20 {kind} bases", now, before, 3)


def survival_items(setting: Setting) -> Iterator[Row]:
    _warm_up(setting, "solve", fleets.like_ships(setting.folder, 100))
    commands = _both(setting, "solve", fleets.like_ships(setting.folder, 1000))
    now, before = _quickest(setting.repeats, *commands)
    yield _faster("`solve`, survival, 1,000 items on 6 ships", now, before, 2)


def survival_sites(setting: Setting) -> Iterator[Row]:
    _warm_up(setting, "solve", fleets.unlike_sites(setting.folder, 2))
    now = spareopt("solve", path := fleets.unlike_sites(setting.folder, 25))
    before = spareopt("solve", path, release=setting.first, limit=PATIENCE * now.seconds)
    yield _faster("`solve`, survival, 50 items on 25 unlike sites", now, before, 2)


def more_items(setting: Setting) -> Iterator[Row]:
    paths = [fleets.like_ships(setting.folder, items) for items in (100, 1000, 10_000)]
    _, few, many = (spareopt("solve", path) for path in paths)
    yield _growth("Survival, 10,000 items beside 1,000", many, few)


def more_sites(setting: Setting) -> Iterator[Row]:
    paths = [fleets.unlike_sites(setting.folder, bases) for bases in (2, 5, 50)]
    _, few, many = (spareopt("solve", path) for path in paths)
    yield _growth("Survival, 50 unlike sites beside 5", many, few)


def lumpy(setting: Setting) -> Iterator[Row]:
    """The search alone, in this process. Both sides start from the fitted items."""
    problem = build(**fleets.lumpy_list(setting.folder, setting.raf))
    ours, result = timed(lambda: solve(problem, verify=False, what_if=False), repeats=2)
    theirs, stock = timed(lambda: cheapest_stock(problem), repeats=2)
    plain = evaluate(problem, Allocation.from_array(problem, stock))
    measured = (
        f"the script takes {theirs / ours:.2f}× ({theirs:.2f} s against {ours:.2f} s); its plan "
        f"costs {plain.cost:,.0f} at a fill rate of {plain.value:.4f}, and ours {result.cost:,.0f}"
    )
    work = f"Search, {'the RAF list' if setting.raf else 'a synthetic list'}, beside an FFT script"
    yield Row(work, measured, "1×", ours <= theirs and result.feasible)


ROWS = {
    "help": help_text,
    "one-item": one_item,
    "small": small,
    "frontier": frontier,
    "frigates": frigates,
    "first-solve": first_solve,
    "large": large,
    "survival-items": survival_items,
    "survival-sites": survival_sites,
    "more-items": more_items,
    "more-sites": more_sites,
    "lumpy": lumpy,
}
