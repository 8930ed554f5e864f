import json
from pathlib import Path

import pytest

from tests.envs.scenario.tariffs.test_urdb import RATE, ZONE

SITE = f"--scenario home --site-timezone {ZONE} --period 2024-06"


def test_a_urdb_rate_is_billed_with_its_standing_charge(run):
    Path("rate.json").write_text(json.dumps({"items": [RATE | {"mincharge": 9}]}))
    assert "--urdb-ignore minimum_charge" in run(f"solve {SITE} --urdb rate.json").err
    assert "none is given" in run(f"solve {SITE} --urdb-label a1").err
    line = f"solve {SITE} --urdb rate.json --urdb-ignore minimum_charge"
    plan = json.loads(run(f"{line} --json").out)
    assert (plan["currency"], plan["standing_eur"]) == ("USD", pytest.approx(75))
    assert "Ignored minimum_charge" in plan["warnings"][0]
    shown = run(line).out
    assert "A standing charge of 75.00 USD comes on top" in shown
    assert f"{plan['cost_eur'] + 75:,.2f}" in shown
