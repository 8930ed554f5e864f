"""Each script in examples/ runs, and gets the result that it is there to show."""

import re
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
# What comes before the percentage that matters, and the range in which that must lie.
RESULTS = {
    "offline_learning.py": (r"8,736 steps.*Score of clone: share ", 85, 100),
    "own_planner.py": (r"Score of planner: share ", 99, 100),
    "stock_sb3.py": (r"Score of PPO: share ", 90, 100),
    "price_forecast.py": (r"given MAE [\d.]+, share ", 50, 95),
}


def test_every_example_is_run():
    assert {path.name for path in EXAMPLES.glob("*.py")} == RESULTS.keys()


@pytest.mark.parametrize("name", RESULTS)
def test_an_example_gets_its_result(name, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [name, "60000"])  # the steps, for those that take any
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    printed, (before, least, most) = capsys.readouterr().out, RESULTS[name]
    assert least <= float(re.search(rf"{before}([\d.]+)%", printed, re.DOTALL)[1]) <= most
    assert "synthetic" in printed
    assert list(tmp_path.iterdir()) == []
