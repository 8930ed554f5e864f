"""Synthetic series in the layouts of markets and meters, on ordinary days and at clock changes."""

import numpy as np
import pandas as pd
import pytest

from storagegym.data import DataError, DataWarning, ReadOptions, read_file, read_power, read_prices
from tests.data.writing import (
    AUTUMN,
    SPRING,
    SUMMER,
    assert_same,
    days_from,
    follow_advice,
    steps_of,
    table,
    workbook,
    zipped,
)

AMERICAN_DAYS = pytest.mark.parametrize("day", ["2024-03-10", "2024-11-03", "2024-01-05"])
EUROPEAN_DAYS = pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27", "2024-02-05"])
TEXAS = {"timezone": "America/Chicago", "currency": "USD"}


def ercot_rows(prices, by_quarter=False):
    for step in steps_of(prices):
        hour = step.t.hour + 1
        time = [hour, step.t.minute // 15 + 1] if by_quarter else [f"{hour:02}:00"]
        for point, price in (("HB_NORTH", step.v), ("LZ_WEST", 7.5)):
            yield [f"{step.t:%m/%d/%Y}", *time, "NY"[step.t.fold], point, float(price)]


@AMERICAN_DAYS
@pytest.mark.parametrize("times", [["Hour Ending"], ["Delivery Hour", "Delivery Interval"]])
def test_ercot(saved, day, times):
    prices = days_from(day, 60 if len(times) == 1 else 15, days=1, zone="America/Chicago")
    header = [
        "Delivery Date",
        *times,
        "Repeated Hour Flag",
        "Settlement Point",
        "Settlement Point Price",
    ]
    file = saved(workbook(Data=[header, *ercot_rows(prices, len(times) == 2)]))
    assert_same(read_prices(file, "HB_NORTH", **TEXAS), prices)
    with pytest.warns(DataWarning, match="America/Chicago, by the convention of ERCOT"):
        assert_same(read_prices(file, "HB_NORTH", currency="USD"), prices)


def test_ercot_a_sheet_a_month(saved):
    prices = days_from("2024-10-31", days=5, zone="America/Chicago")
    header = ["DeliveryDate", "HourEnding", "DSTFlag", "SettlementPoint", "SettlementPointPrice"]
    sheets = {"Nov": prices[24:], "Oct": prices[:24]}
    file = saved(workbook(**{k: [header, *ercot_rows(v)] for k, v in sheets.items()}, Dec=[header]))
    assert_same(read_prices(file, "HB_NORTH", sheet="all", **TEXAS), prices)
    with pytest.raises(DataError, match="sheet option to all"):
        read_prices(file, "HB_NORTH", **TEXAS)


@AMERICAN_DAYS
def test_nyiso(saved, day):
    prices = days_from(day, days=1, zone="America/New_York")
    header = "Time Stamp,Name,PTID,LBMP ($/MWHr),Losses ($/MWHr),Congestion ($/MWHr)"
    zones = ("N.Y.C.,1,{v}", "WEST,2,7.5", "NORTH,3,8.5")
    file = saved(table(prices, header, "\n".join(f"{{t:%m/%d/%Y %H:%M}},{z},1.5,0" for z in zones)))
    assert_same(read_prices(file, "N.Y.C.", timezone="America/New_York", currency="USD"), prices)
    assert read_prices(file, "WEST", timezone="America/New_York", currency="USD").max() == 7.5


@AMERICAN_DAYS
def test_nyiso_real_time_prices_end_their_irregular_intervals(saved, day):
    prices = days_from(day, 5, days=1, zone="America/New_York")
    ends = prices.shift(freq="5min")
    # A rerun of the dispatch ends the first 100 s of a step, at 30 above the step's mean.
    rerun = (ends.iloc[[7, 150]] + 30).shift(freq="-200s")
    ends.iloc[[7, 150]] -= 15
    rows = pd.concat([ends, rerun]).sort_index()
    header = "Time Stamp,Name,PTID,LBMP ($/MWHr)"
    file = saved(table(rows, header, "{t:%m/%d/%Y %H:%M:%S},WEST,2,{v}"))
    options = {"timezone": "America/New_York", "currency": "USD"}
    assert_same(read_prices(file, step_minutes=5, **options), prices)
    assert_same(read_prices(file, step_minutes=5, stamps="end", **options), prices)
    assert_same(follow_advice(read_prices, file)[0], prices)
    regular = saved(table(prices[5:], header, "{end:%m/%d/%Y %H:%M:%S},WEST,2,{v}"))
    assert_same(read_prices(regular, **options), prices[5:])


def test_the_price_zone_west_is_no_time_zone(saved):
    prices = days_from(SUMMER, zone="America/New_York")
    file = saved(table(prices, "Time Stamp,Name,$/MWh", "{t:%m/%d/%Y %H:%M},WEST,{v}"))
    assert_same(read_prices(file, currency="USD", default_timezone="America/New_York"), prices)


@pytest.mark.parametrize("mark", ["X", " *"])
def test_new_englands_marked_autumn_hour(saved, mark):
    prices = days_from("2024-11-02", zone="America/New_York")
    lines = [f"{s.t:%m/%d/%Y},{s.t.hour + 1:02}{mark * s.t.fold},{s.v}" for s in steps_of(prices)]
    file = saved("\n".join(["Date,Hour Ending,LMP", *lines]))
    assert_same(read_prices(file, timezone="America/New_York", currency="USD"), prices)


@AMERICAN_DAYS
def test_pjm(saved, day):
    prices = days_from(day, days=1, zone="America/New_York")
    header = (
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,type,zone,"
        "system_energy_price_rt,total_lmp_rt,congestion_price_rt,row_is_current,version_nbr"
    )
    times = "{utc:%m/%d/%Y %I:%M:%S %p},{t:%m/%d/%Y %I:%M:%S %p}"
    text = table(
        prices,
        header,
        f"{times},51,EAST,ZONE,,9.5,{{v}},1,True,2\n{times},52,WEST,HUB,,9.5,7,1,True,1",
    )
    text += table(prices[:2], "", f"{times},51,EAST,ZONE,,9.5,3,1,False,1")
    for column in ("EAST", "51, total_lmp_rt"):
        with pytest.warns(DataWarning, match="row_is_current: False"):
            assert_same(read_prices(saved(text), column, currency="USD"), prices)


def test_caiso(saved):
    prices = days_from("2024-11-03", days=1, zone="America/Los_Angeles")
    header = (
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,"
        "NODE,LMP_TYPE,XML_DATA_ITEM,POS,MW,GROUP"
    )
    row = "{utc:%Y-%m-%dT%H:%M:%S}-00:00,{end:%Y-%m-%dT%H:%M:%S%z},{t:%Y-%m-%d},{number},HUB,"
    parts = ("MCC,LMP_CONG_PRC,1,0.5,2", "LMP,LMP_PRC,1,{v},1", "MCE,LMP_ENE_PRC,1,9.5,3")
    text = header + "\n" + "".join(table(prices, "", row + part) for part in parts)
    assert_same(read_prices(saved(zipped({"oasis.csv": text})), currency="USD"), prices)


def test_aemo_months_in_a_zip_across_the_change_to_five_minutes(saved):
    old, new = (
        days_from(day, minutes, days=days, zone="Etc/GMT-10")
        for day, minutes, days in (("2021-09-30", 30, 1), ("2021-10-01", 5, 4))
    )
    new.iloc[7] = 15_100
    layout = (
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
        "SA1,{end:%Y/%m/%d %H:%M:%S},900.5,{v},TRADE",
    )
    file = saved(zipped({"202109.csv": table(old, *layout), "202110.csv": table(new, *layout)}))
    options = {"currency": "AUD", "default_timezone": "Australia/Adelaide"}
    reading = read_file(file, None, ReadOptions(column="RRP", **options))
    assert reading.series.tolist() == [*old.repeat(6), *new]
    assert (reading.series.index[0], reading.unit, reading.warnings) == (
        old.index[0],
        "AUD/MWh",
        (),
    )
    with pytest.warns(DataWarning, match="though AEMO writes them in UTC.10"):
        read_prices(saved(table(old, *layout)), timezone="Australia/Sydney", currency="AUD")


@EUROPEAN_DAYS
def test_agile(saved, day):
    prices = days_from(day, 30, days=1, zone="Europe/London")
    header = "Period from,Period to,Agile Import price (p/kWh),Agile Export price (p/kWh)"
    file = saved(table(prices, header, "{t:%d/%m/%Y %H:%M},{end:%d/%m/%Y %H:%M},{tenth},7.5"))
    assert_same(read_prices(file, "Import", timezone="Europe/London", currency="GBP"), prices)


def omie_day(prices):
    day, hourly = prices.index[0], len(prices) < 30
    periods = [str(n + 1) if hourly else f"H{n // 4 + 1}Q{n % 4 + 1}" for n in range(len(prices))]
    cells = ";".join(f"{price:7.2f}" for price in prices).replace(".", ",")
    return (
        f"Mercado;Fecha Emisión :{day - pd.Timedelta(hours=11):%d/%m/%Y - %H:%M};;{day:%d/%m/%Y};"
        f"Precio del mercado diario (EUR/MWh);;;;\n\n;{';'.join(periods)};\n"
        f"Precio en el sistema español (EUR/MWh);{cells};\n"
        f"Precio en el sistema portugués (EUR/MWh);{'7,00;' * len(prices)}\n"
        f"Energía de compra sistema español (MWh);{'21.345,6;' * len(prices)}\n"
        f"Potencia de venta sistema español (MW);{'21.345,6;' * len(prices)}\n;;;\n"
    ).encode("cp1252")


@EUROPEAN_DAYS
@pytest.mark.parametrize("minutes", [60, 15])
def test_omie(saved, day, minutes):
    prices = days_from(day, minutes, days=2)
    days = {f"{date}.txt": omie_day(own) for date, own in prices.groupby(prices.index.date)}
    assert_same(read_prices(saved(days[f"{day}.txt"]), "español"), prices[:day])
    assert_same(read_prices(saved(zipped(days)), "español"), prices)
    assert_same(read_prices(saved(b"".join(days.values())), "español"), prices)


@EUROPEAN_DAYS
def test_fluvius(saved, day):
    load = days_from(day, 15, days=1)
    load.iloc[40] = 0
    lines = [
        f'{s.t:%d-%m-%Y;%H:%M:%S};{s.end:%d-%m-%Y;%H:%M:%S};="5414";1SAG1;{way} '
        f"{'Dag' if 6 < s.t.hour < 22 else 'Nacht'};"
        + (f"{s.energy:de};kWh;Gevalideerd" if s.v and way == "Afname" else ";kWh;Geen verbruik")
        for s in sorted(steps_of(load), key=lambda step: step.clock)
        for way in ("Afname", "Injectie")
    ]
    header = (
        "Van Datum;Van Tijdstip;Tot Datum;Tot Tijdstip;"
        "EAN;Meter;Register;Volume;Eenheid;Validatiestatus"
    )
    file = saved("\n".join([header, *lines]))
    assert_same(read_power(file, "Afname"), load)
    with pytest.raises(DataError, match=r"'Afname', 'Injectie'\. Set the column option"):
        read_power(file)
    with pytest.raises(DataError, match="set the column option to 'Afname'"):
        read_power(file, "Afname Nacht")
    with pytest.warns(DataWarning, match="set the column option to 'Afname'"):
        read_power(file, "Afname Dag")


@EUROPEAN_DAYS
def test_enedis(saved, day):
    load = days_from(day, 30, days=1)
    preamble = "Identifiant PRM;Date de debut;Unite;Pas en minutes\n0123;01/01/2024;W;\n\n"
    file = saved(preamble + table(load, "Horodate;Valeur", "{end:%Y-%m-%dT%H:%M:%S%z};{kilo}"))
    assert_same(read_power(file, stamps="end"), load)
    with pytest.warns(DataWarning, match="stamps option"):
        assert_same(read_power(file), load)


@AMERICAN_DAYS
@pytest.mark.parametrize("minutes", [15, 60])
def test_green_button_csv(saved, day, minutes):
    load = days_from(day, minutes, days=1, zone="America/Los_Angeles")
    lines = [
        f"Electric usage,{s.t:%Y-%m-%d,%H:%M},{s.end - pd.Timedelta(minutes=1):%H:%M},"
        f"{s.energy},0,$0.10,"
        for s in steps_of(load)
    ]
    header = "Name,Nobody\n\nTYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES"
    file = saved("\n".join([header, *lines]))
    assert_same(read_power(file, "import", timezone="America/Los_Angeles"), load)


def test_home_assistant_sensors_are_never_mixed(saved):
    load = days_from(SUMMER, 1, days=1)
    row = "sensor.{},{{kilo}},{{utc:%Y-%m-%dT%H:%M:%S}}.000Z"
    text = table(load[:600], "entity_id,state,last_changed", row.format("house"))
    file = saved(text + table(load[600:], "", row.format("house_pv")))
    assert_same(read_power(file, "sensor.house", unit="W"), load[:600])
    with pytest.raises(DataError, match="several series by 'entity_id'"):
        read_power(file, unit="W")


@pytest.mark.parametrize(("year", "zone"), [(2023, "America/Denver"), (2024, "UTC-7")])
def test_pvwatts_keeps_standard_time_all_year(saved, year, zone):
    typical = days_from("2023-01-01", days=365, zone="Etc/GMT+7")
    header = (
        "PVWatts: Hourly Data\nDC System Size (kW):,4\n\n"
        "Month,Day,Hour,Wind (m/s),AC System Output (W)"
    )
    text = table(typical, header, "{t.month},{t.day},{t.hour},2.5,{kilo}", "Totals, , ,99,99")
    reading = read_file(saved(text), "power", ReadOptions(year=year, timezone=zone))
    leap_day = typical["2023-02-28"].to_numpy()[: 24 * (year == 2024)]
    assert reading.series.index[0] == pd.Timestamp(f"{year}-01-01 07:00Z")
    assert reading.series.tolist() == pytest.approx(
        np.insert(typical.to_numpy(), 59 * 24, leap_day)
    )
    assert ["29 February" in line for line in reading.warnings] == [True] * (year == 2024)


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize(
    "row",
    ['"{t:%b %d, %I:%M %p}",{v}', " {t:%m/%d  %H:%M:%S},{v}", "{t:%d.%m. %H:%M},{v}"],
)
def test_dates_without_a_year(saved, day, row):
    load = days_from(day, zone="Etc/GMT-1")
    file = saved(table(load, "Time stamp,Power | (kW)", row))
    assert_same(read_power(file, year=2024), load)
    with pytest.raises(DataError, match="year option"):
        read_power(file)


@pytest.mark.parametrize(
    ("header", "days"), [("Time stamp,AC output | (kW)", 2), ("Step,kW", 365)], ids=["SAM", "year"]
)
def test_a_simulation_by_step_numbers_keeps_standard_time(saved, header, days):
    output = days_from("2023-01-01", days=days, zone="Etc/GMT-10")
    file = saved("\n".join([header, *(f"{step},{kw}" for step, kw in enumerate(output, 1))]))
    found = read_power(file, start="2023-01-01", step_minutes=60, timezone="Australia/Sydney")
    assert_same(found, output)


def test_a_typical_year_of_months_from_different_years(saved):
    load = days_from("2023-01-31", days=2, zone="UTC")
    text = table(load[:24], "time(UTC),kW", "2009{t:%m%d:%H%M},{v}")
    assert_same(
        read_power(saved(text + table(load[24:], "", "2016{t:%m%d:%H%M},{v}")), year=2023), load
    )
