"""Prints the lowest version of each dependency that pyproject.toml allows, as pip constraints."""

import re
import tomllib
from pathlib import Path

text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
project = tomllib.loads(text)["project"]
for requirement in [*project["dependencies"], *project["optional-dependencies"]["cluster"]]:
    bound = re.match(r"([\w.-]+)(?:\[\w+\])?>=([\w.]+)", requirement)
    if not bound:
        raise SystemExit(f"{requirement} states no lowest version.")
    print(f"{bound[1]}=={bound[2]}")
