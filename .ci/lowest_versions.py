"""Print each dependency pinned to its lower bound in pyproject.toml, as constraints for pip."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))
for requirement in project["project"]["dependencies"]:
    bound = re.match(r"([\w.-]+)>=([\d.]+)", requirement) or sys.exit(f"{requirement}: no bound")
    print(f"{bound[1]}=={bound[2]}")
