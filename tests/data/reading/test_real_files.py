import json

import pandas as pd
import pytest

from storagegym import data


def test_every_publishers_file_reads_as_expected(real_data):
    folder = real_data / "formats"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        reader = getattr(data, expected.pop("reader", "read_prices"))
        series = reader(folder / name, **expected.pop("options", {}))
        found = {
            "first_start_utc": f"{series.index[0].tz_convert('UTC'):%Y-%m-%dT%H:%M:%SZ}",
            "step_minutes": data.step_of(series) / pd.Timedelta(minutes=1),
            "steps": len(series),
            "first": series.iloc[0],
            "last": series.iloc[-1],
            "sum": series.sum(),
        }
        assert found == pytest.approx(expected, abs=0.0051), name


def test_the_papers_workbook_aligns_with_the_metalworks_load(real_data):
    prices = data.read_prices(real_data / "formats" / "workbook_day_per_row_2018.xlsx")
    plain = data.read_prices(real_data / "prices_de_2018_2024_hourly.csv")
    assert prices.equals(data.Period.parse("2018").cut(plain))
    frame = data.align(prices, data.read_power(real_data / "load_metalworks_2018_15min.csv"), 0)
    assert len(frame) == 365 * 96
    assert frame["load_kw"].sum() / 4 == pytest.approx(1_000_000)
