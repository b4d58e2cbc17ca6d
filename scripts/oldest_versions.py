"""Print pip constraints that pin each dependency to its lower bound in pyproject.toml."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
for requirement in project["project"]["dependencies"]:
    if ">=" in requirement:
        print(requirement.partition(",")[0].replace(">=", "=="))
