"""Synthetic problem files that both releases can read."""

import json
from pathlib import Path
from typing import Any

from problems.writing import write_csv
from tests.synthetic import (
    AVAILABILITY,
    frigate_sites,
    synthetic_history,
    synthetic_items,
    unlike_bases,
)

SURVIVAL = {"measure": "survival", "availability": 0.95, "period": 8760, "probability": 0.9}


def for_the_mean(folder: Path, items: int, bases: int, alike: bool = False) -> Path:
    sites = frigate_sites(bases) if alike else [{"name": "depot"}, *unlike_bases(bases)]
    return _written(folder / f"mean-{items}-{bases}-{alike}", items, sites, AVAILABILITY)


def like_ships(folder: Path, items: int) -> Path:
    return _written(folder / f"ships-{items}", items, frigate_sites(), SURVIVAL)


def unlike_sites(folder: Path, bases: int) -> Path:
    sites = [{"name": "depot"}, *unlike_bases(bases)]
    return _written(folder / f"sites-{bases}", 50, sites, SURVIVAL)


def _written(stem: Path, count: int, sites: list[dict[str, Any]], sla: dict[str, Any]) -> Path:
    items, parts, path = synthetic_items(count), stem.with_suffix(".csv"), stem.with_suffix(".json")
    write_csv(parts, list(items[0]), (list(item.values()) for item in items))
    path.write_text(json.dumps({"items": parts.name, "sites": sites, "sla": sla}))
    return path


def lumpy_list(folder: Path, raf: Path | None) -> dict[str, Any]:
    """The keys of one store with the Royal Air Force's list, or a synthetic list of its size."""
    keys = {
        "time_unit": "months",
        "sites": [{"name": "store", "systems": 1}],
        "sla": {"measure": "fill_rate", "target": 0.95},
    }
    if raf:
        history = {"first": "JAN96", "last": "DEC02"}
        return keys | {"items": raf, "columns": {"name": "Item Ref no"}, "history": history}
    (parts := folder / "lumpy.csv").write_text(synthetic_history(5000, 84))
    return keys | {"items": parts, "history": {"first": "2021-01", "last": "2027-12"}}
