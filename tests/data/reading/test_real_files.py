import contextlib
import json
from functools import partial

import pandas as pd
import pytest

from storagegym import data
from tests.data.writing import follow_advice

FOLDERS = pytest.mark.parametrize("folder", ["formats", "layouts", "meters"])
DOUBTFUL = {"autumn_hour_summed.csv": "split evenly", "mst_in_summer.csv": "America/Denver"}


def cases_in(folder):
    """Each file's reader, path, options and right reading."""
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        reader = getattr(data, expected.pop("reader", "read_prices"))
        expected["first_start_utc"] = pd.Timestamp(expected["first_start_utc"]).isoformat()
        expected.pop("unit", None)
        yield (
            reader,
            folder / name,
            expected.pop("options", {}),
            pytest.approx(expected, abs=0.0051),
        )


def figures_of(series):
    return {
        "first_start_utc": series.index[0].tz_convert("UTC").isoformat(),
        "step_minutes": data.step_of(series) / pd.Timedelta(minutes=1),
        "steps": len(series),
        "first": series.iloc[0],
        "last": series.iloc[-1],
        "sum": series.sum(),
    }


@FOLDERS
def test_every_publishers_file_reads_as_expected(real_data, folder):
    for reader, file, options, expected in cases_in(real_data / folder):
        doubt = DOUBTFUL.get(file.name)
        with pytest.warns(data.DataWarning, match=doubt) if doubt else contextlib.nullcontext():
            assert figures_of(reader(file, **options)) == expected, file.name


@FOLDERS
def test_without_an_option_the_first_advice_reads_it_right_or_a_warning_names_it(real_data, folder):
    for reader, file, options, expected in cases_in(real_data / folder):
        for missing in filter(None, {tuple(options), *((name,) for name in options)}):
            given = {name: value for name, value in options.items() if name not in missing}
            series, warned = follow_advice(partial(reader, **given), file, **options)
            is_named = any(f"{name} option" in warned for name in missing)
            assert figures_of(series) == expected or is_named, (file, missing)


def test_the_papers_workbook_aligns_with_the_metalworks_load(real_data):
    prices = data.read_prices(real_data / "formats" / "workbook_day_per_row_2018.xlsx")
    plain = data.read_prices(real_data / "prices_de_2018_2024_hourly.csv")
    assert prices.equals(data.Period.parse("2018").cut(plain))
    frame = data.align(prices, data.read_power(real_data / "load_metalworks_2018_15min.csv"), 0)
    assert len(frame) == 365 * 96
    assert frame["load_kw"].sum() / 4 == pytest.approx(1_000_000)
