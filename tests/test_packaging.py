import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_ci_pins_exactly_the_declared_lower_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    bounds = {item.replace(">=", "==") for group in groups for item in group if ">=" in item}
    pins = (ROOT / ".ci" / "oldest.txt").read_text().splitlines()
    assert bounds == {line for line in pins if not line.startswith("#")}
