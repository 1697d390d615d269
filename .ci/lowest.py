"""Print a pin at each lower bound that pyproject.toml sets for users, the extras included."""

import re
import sys
from pathlib import Path

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

FOR_DEVELOPERS = "test", "bench", "docs"


def pin(requirement: str) -> str:
    if not re.fullmatch(r"[\w.-]+>=[\d.]+", requirement):
        sys.exit(f"Cannot pin {requirement!r}. Write it as NAME>=VERSION.")
    return requirement.replace(">=", "==")


project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [v for name, v in project["optional-dependencies"].items() if name not in FOR_DEVELOPERS]
for requirement in sum(extras, project["dependencies"]):
    if not requirement.startswith("mugl["):
        print(pin(requirement))
