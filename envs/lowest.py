"""Print a pin for each dependency in pyproject.toml, at the lowest version that it declares."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))
for requirement in project["project"]["dependencies"]:
    bound = re.match(r"([\w.-]+)>=([\w.]+)", requirement)
    if not bound:
        raise SystemExit(f"pyproject.toml: give {requirement} a lower bound, with >=.")
    print(f"{bound[1]}=={bound[2]}")
