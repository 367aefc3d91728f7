"""Print the oldest version of each dependency that pyproject.toml allows, for pip to install."""

import tomllib
from pathlib import Path

FOR_DEVELOPERS = ("test", "lint", "benchmark")

text = (Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8")
project = tomllib.loads(text)["project"]
extras = [
    own for name, own in project["optional-dependencies"].items() if name not in FOR_DEVELOPERS
]
for requirements in (project["dependencies"], *extras):
    for requirement in requirements:
        print(requirement.replace(">=", "=="))
