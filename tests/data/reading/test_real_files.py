import json

import pandas as pd
import pytest

from storagegym import data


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


@pytest.mark.parametrize("folder", ["formats", "layouts"])
def test_every_publishers_file_reads_as_expected(real_data, folder):
    for reader, file, options, expected in cases_in(real_data / folder):
        assert figures_of(reader(file, **options)) == expected, file.name


@pytest.mark.parametrize("folder", ["formats", "layouts"])
def test_without_an_option_a_file_reads_right_or_names_it(real_data, folder):
    for reader, file, options, expected in cases_in(real_data / folder):
        for missing in filter(None, {tuple(options), *((name,) for name in options)}):
            given = {name: value for name, value in options.items() if name not in missing}
            try:
                is_right, said = figures_of(reader(file, **given)) == expected, ""
            except data.DataError as error:
                is_right, said = False, str(error)
            except data.DataWarning:
                with pytest.warns(data.DataWarning) as caught:
                    reader(file, **given)
                is_right, said = False, " ".join(str(warning.message) for warning in caught)
            assert is_right or any(f"{name} option" in said for name in missing), (file, missing)


def test_the_papers_workbook_aligns_with_the_metalworks_load(real_data):
    prices = data.read_prices(real_data / "formats" / "workbook_day_per_row_2018.xlsx")
    plain = data.read_prices(real_data / "prices_de_2018_2024_hourly.csv")
    assert prices.equals(data.Period.parse("2018").cut(plain))
    frame = data.align(prices, data.read_power(real_data / "load_metalworks_2018_15min.csv"), 0)
    assert len(frame) == 365 * 96
    assert frame["load_kw"].sum() / 4 == pytest.approx(1_000_000)
