"""The [sla] and [objective] tables, and the SLAs of single sites."""

from collections.abc import Iterable
from typing import Any, get_args

from problems.contract import PROMISES, SLA, Band, Measure, Objective
from problems.errors import BadValue, shown
from problems.schema.items import RESERVED
from problems.schema.reading import Entry, Reading
from problems.schema.values import (
    AMOUNT,
    DURATION,
    LEVEL,
    RATE,
    SHARE,
    Number,
    Reader,
    as_given,
    choice,
    flag,
    has_unit,
    label,
    unit_of,
)
from problems.units import HOURS, hours_per

_GOAL_KEYS: dict[str, Reader] = {"availability": LEVEL, "probability": SHARE, "target": as_given}
_SUMMABLE = ("holding_cost", "backorder_cost", "order_cost", "repair_time", "lead_time")
_TARGETS = {"share": SHARE, "count": AMOUNT, "time": DURATION}
SLA_KEYS: dict[str, Reader] = {
    "measure": choice(*get_args(Measure)),
    **_GOAL_KEYS,
    "period": DURATION,
    "scope": choice("each", "fleet", "pooled"),
}


def _minimised(value: Any, unit_hours: float) -> str | None:
    """The least total price is the ordinary objective."""
    column = label(value)
    if column.lower() in ("price", "investment"):
        return None
    if column in RESERVED and column not in _SUMMABLE:
        cure = "Name a column of your own, such as mass or volume"
        raise BadValue(f"{column} cannot be added up over the stock", cure)
    return column


OBJECTIVE_KEYS: dict[str, Reader] = {
    "cost": choice("investment", "rate", "contract"),
    "budget": as_given,
    "annual_rate": Number("share", most=1.0, positive=True),
    "bands": as_given,
    "redistribute": flag,
    "move_cost": AMOUNT,
    "minimise": _minimised,
}
BAND_KEYS: dict[str, Reader] = {"below": LEVEL, "penalty": AMOUNT, "above": LEVEL, "bonus": AMOUNT}


def read_objective(reading: Reading, given: Any) -> Objective:
    entry = reading.table(given, "[objective]", OBJECTIVE_KEYS)
    listed = reading.tables(entry.values.get("bands"), "objective.bands", BAND_KEYS)
    read = [_band(each) for each in listed]
    bands = tuple(band for band in read if band)
    cost = entry.values.get("cost", "contract" if read else "investment")
    if cost == "contract":
        if not entry.has("annual_rate"):
            entry.missing("annual_rate", "Give the yearly cost of stock as a share of its price")
        _check_bands(entry, bands)
    elif read or entry.has("annual_rate"):
        cause = f"bands and annual_rate do not count under cost = {cost!r}"
        entry.fault("cost", cause, 'Write cost = "contract", or remove them')
    settle_cost(reading, entry, "budget", cost)
    values = entry.values
    if values.get("move_cost") and not values.get("redistribute"):
        cause = "move_cost is given, but owned units may not move"
        entry.fault("move_cost", cause, "Add redistribute = true, or remove it")
    elif values.get("move_cost") and cost == "rate":
        cause = 'a move is paid once, so its cost does not count under cost = "rate"'
        reading.findings.warn(entry.where("move_cost"), cause, "It is part of the investment")
    if values.get("minimise") and cost != "investment":
        cause = f"both the {values['minimise']} and cost = {cost!r} are to be minimised"
        entry.fault("minimise", cause, "Keep one; a budget beside minimise limits the investment")
    elif values.get("minimise"):
        values["most_investment"] = values.pop("budget", None)
    values |= {"cost": cost, "bands": bands}
    return Objective(**values)


def settle_cost(reading: Reading, entry: Entry, key: str, cost: str) -> None:
    """Read money that counts towards the objective: under cost = "rate", it is money per time."""
    if key not in entry.values:
        return
    typed = entry.values.pop(key)
    reader = RATE if cost == "rate" or hours_per(unit_of(typed)) else AMOUNT
    try:
        entry.values[key] = reader(typed, reading.unit_hours)
    except BadValue as bad:
        entry.fault(key, bad.cause, bad.cure)
        return
    if has_unit(typed) and cost != "rate":
        cause = f"{shown(typed)} is a cost per time, which does not count under cost = {cost!r}"
        entry.fault(key, cause, 'Give the number alone, or write cost = "rate" under [objective]')
    elif cost == "rate" and entry.values[key] and not has_unit(typed):
        unit = next(name for name, hours in HOURS.items() if hours == reading.unit_hours)[:-1]
        number = shown(entry.values[key])
        cause = f'{number} has no unit, and under cost = "rate" it is read as {number} per {unit}'
        entry.findings.warn(entry.where(key), cause, f'Add its unit, as in "{number} per year"')


def _band(entry: Entry) -> Band | None:
    given = {key for key in BAND_KEYS if entry.has(key)}
    for level, payment in (("below", "penalty"), ("above", "bonus")):
        if given == {level, payment}:
            good = entry.require(level, payment)
            return Band(entry.values[level], **{payment: entry.values[payment]}) if good else None
    entry.fault("", "this is no band", "Give below and penalty, or above and bonus")
    return None


def _check_bands(entry: Entry, bands: tuple[Band, ...]) -> None:
    for kind, sign in (("penalty", -1), ("bonus", 1)):
        paid = sorted((band.level, getattr(band, kind)) for band in bands if getattr(band, kind))
        for (low, first), (high, second) in zip(paid, paid[1:], strict=False):
            if low == high:
                entry.fault("bands", f"two {kind} bands have the level {low:g}", "Keep one")
            elif sign * (second - first) < 0:
                cause = f"the {kind} bands at {low:g} and {high:g} reward worse service"
                entry.fault("bands", cause, "Bands do not add up: give each its whole amount")


def read_sla(
    reading: Reading, given: Any, objective: Objective, sites: Iterable[Entry]
) -> SLA | None:
    """Also leaves each site's own promises in its entry, as `own_sla`."""
    if given is None:
        _check_without_sla(reading, objective, sites)
        return None
    entry = reading.table(given, "[sla]", SLA_KEYS)
    if not entry.require("measure"):
        return None
    values, measure = entry.values, entry.values["measure"]
    promise = PROMISES[measure]
    values.setdefault("scope", promise.scope)
    goal = _read_promises(reading, entry, measure)
    if promise.needs_period and not entry.has("period"):
        entry.missing("period", f'Add the time over which {measure} is judged, such as "90 days"')
    if objective.bands and not promise.on_interval:
        entry.fault("measure", "bands are paid on interval availability", 'Use "survival"')
    elif objective.bands and not entry.has("availability"):
        penalised = [band.level for band in objective.bands if band.penalty]
        values["availability"] = max(penalised, default=min(b.level for b in objective.bands))
    elif promise.on_interval and not objective.bands:
        entry.require("availability")
    if values["scope"] == "pooled" and not promise.on_interval:
        entry.fault("scope", "only survival can be pooled", 'Use scope = "fleet"')
    uncovered = [site for site in sites if not _read_own_sla(reading, site, values, goal)]
    needs_goal = objective.budget is None and not objective.bands
    if needs_goal and not entry.has(goal) and any(s.values.get("systems") for s in uncovered):
        cure = "Add it, or give [objective] a budget"
        if objective.minimise:
            cure = f"Add it: the {objective.minimise} is minimised for a goal"
        entry.missing(goal, cure)
    return SLA(**values)


def _read_promises(reading: Reading, entry: Entry, measure: str) -> str:
    """Check the keys that depend on the measure, and return the name of its goal."""
    promise = PROMISES[measure]
    wanted = ("availability", "probability") if promise.on_interval else ("target",)
    for key in _GOAL_KEYS:
        if entry.has(key) and key not in wanted:
            entry.values.pop(key, None)
            cause = f"the measure {measure!r} has no {key}"
            entry.fault(key, cause, f"Give {' and '.join(wanted)}")
    if "target" in entry.values:
        reader = _TARGETS[promise.unit]
        try:
            entry.values["target"] = reader(entry.values.pop("target"), reading.unit_hours)
        except BadValue as bad:
            entry.fault("target", bad.cause, bad.cure)
    return promise.goal_key


def _read_own_sla(reading: Reading, site: Entry, common: dict[str, Any], goal: str) -> bool:
    """Whether the site has a goal of its own."""
    if not site.has("sla"):
        return False
    entry = reading.table(site.values["sla"], site.where("sla"), _GOAL_KEYS)
    _read_promises(reading, entry, common["measure"])
    if common["scope"] != "each":
        cause = f"a site has no SLA of its own under scope = {common['scope']!r}"
        site.fault("sla", cause, 'Write scope = "each" in [sla]')
    own = entry.values
    site.values["own_sla"] = {
        "sla_availability": own.get("availability"),
        "sla_goal": own.get(goal),
    }
    return entry.has(goal)


def _check_without_sla(reading: Reading, objective: Objective, sites: Iterable[Entry]) -> None:
    if objective.bands:
        cure = 'Add [sla] with measure = "survival" and the period that is paid on'
        reading.findings.fault("[objective]", "bands need an [sla]", cure)
    elif objective.budget is not None:
        cure = "Add [sla] with the measure that the budget is to improve"
        reading.findings.fault("[objective], budget", "a budget needs an [sla]", cure)
    for site in sites:
        if site.has("sla"):
            site.fault("sla", "the problem has no [sla]", "Add [sla] with the measure")
