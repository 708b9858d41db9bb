"""Measure some of the whole commands, or all of them."""

from argparse import ArgumentParser
from pathlib import Path

from runs.benchmarks.commands import REPEATS, ROWS, measure

if __name__ == "__main__":
    parser = ArgumentParser("python -m runs.benchmarks.commands", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--raf", type=Path, help="the RAF's workbook, for the row lumpy")
    parser.add_argument("--first", type=Path, help="a checkout of the first release")
    parser.add_argument("--repeats", type=int, default=REPEATS, help="runs of each short command")
    asked = parser.parse_args()
    if unknown := [name for name in asked.rows if name not in ROWS]:
        parser.error(f"unknown row {unknown[0]}. Choose from: {', '.join(ROWS)}")
    for row in measure(asked.rows or ROWS, asked.first, asked.repeats, asked.raf):
        print(row, flush=True)
