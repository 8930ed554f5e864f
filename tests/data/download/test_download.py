import os
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import httpx
import pandas as pd
import pytest

from storagegym.data import DataError, DataWarning, Period, download_prices, step_of
from storagegym.data.download import service as price_service
from tests.data.price_server import LICENCE, price_at

DAY = Period.parse("2024-06-14")


def test_a_year_a_request_with_the_joint_zone_before_october_2018(service):
    found = download_prices("de-lu", Period.parse("2018-09-01:2019-01-31"))
    assert service.requests == [
        ("DE-AT-LU", "2018-09-01", "2018-09-30"),
        ("DE-LU", "2018-10-01", "2018-12-31"),
        ("DE-LU", "2019-01-01", "2019-01-31"),
    ]
    assert len(found.series) == 153 * 24 + 1
    assert found.series.tolist() == [price_at(start.timestamp()) for start in found.series.index]
    assert found.licence == LICENCE


def test_the_step_turns_to_quarter_hours_within_a_reply(service):
    series = download_prices("DE-LU", Period.parse("2025-09-30:2025-10-01")).series
    assert (step_of(series), len(series)) == (pd.Timedelta(minutes=15), 192)
    assert (series.iloc[:4].nunique(), series.iloc[-4:].nunique()) == (1, 4)


@pytest.mark.parametrize(
    ("zone", "request_made"),
    [
        ("it-north", ("IT-North", "2024-06-14", "2024-06-14")),
        ("it-north-at", ("IT-North-AT", "2024-06-14", "2024-06-14")),
        ("IE(SEM)", ("IE(SEM)", "2024-06-14T00:00+02:00", "2024-06-14T23:59+02:00")),
        ("ie", ("IE(SEM)", "2024-06-14T00:00+02:00", "2024-06-14T23:59+02:00")),
        ("FI", ("FI", "2024-06-14T00:00+02:00", "2024-06-14T23:59+02:00")),
    ],
)
def test_other_zones_are_asked_for_market_days(service, zone, request_made):
    assert len(download_prices(zone, DAY).series) == 24
    assert service.requests == [request_made]


def test_the_cache_serves_any_part_of_what_it_holds_with_the_licence(service):
    month = download_prices("DE-LU", Period.parse("2024-06"))
    day = download_prices("DE-LU", DAY)
    assert len(service.requests) == 1
    assert day.series.equals(DAY.cut(month.series))
    assert day.licence == LICENCE


@pytest.mark.parametrize(
    "shorten",
    [
        lambda reply: reply.update(price=reply["price"][:20] + [None] * 4),
        lambda reply: reply.update({key: reply[key][:20] for key in ("price", "unix_seconds")}),
    ],
)
def test_a_partial_period_is_reported_and_not_cached(service, shorten):
    service.edit = shorten
    with pytest.warns(DataWarning, match="only 2024-06-14 00:00 to 2024-06-14 20:00"):
        assert len(download_prices("DE-LU", DAY).series) == 20
    service.edit = lambda reply: None
    assert len(download_prices("DE-LU", DAY).series) == 24


def test_a_gap_is_an_error_unless_filled(service):
    service.edit = lambda reply: reply.update(price=[50] * 5 + [None] + [60] * 18)
    with pytest.raises(DataError, match=r"gap from 2024-06-14 05:00.*fill_gaps"):
        download_prices("DE-LU", DAY)
    with pytest.warns(DataWarning, match="Filled 1 step"):
        assert download_prices("DE-LU", DAY, fill_gaps="linear").series.iloc[5] == 55


def without_price(place):
    return lambda reply: reply["price"].__setitem__(place, None)


@pytest.mark.filterwarnings("ignore::storagegym.data.DataWarning")
@pytest.mark.parametrize("place", [0, 100, -1])
def test_a_past_year_with_a_null_is_asked_for_again_only_after_a_month(service, place):
    def fetch():
        return download_prices("DE-LU", Period.parse("2023"), fill_gaps="linear").series

    service.edit = without_price(place)
    first = fetch()
    assert fetch().equals(first)
    assert len(service.requests) == 1

    (file,) = service.cache.glob("prices-v1/*/*")
    os.utime(file, (0, 0))
    service.answers = [(422, {}, b"")]
    assert fetch().equals(first)
    service.edit = lambda reply: None
    whole = fetch()
    assert whole.tolist() == [price_at(start.timestamp()) for start in whole.index]
    assert len(whole) == 8760


def test_a_recent_gap_is_not_cached(service):
    service.edit = without_price(5)
    yesterday = Period.parse(f"{datetime.now(UTC) - timedelta(days=1):%Y-%m-%d}")
    with pytest.warns(DataWarning, match="Filled 1 step"):
        download_prices("DE-LU", yesterday, fill_gaps="linear")
    assert not service.cache.exists()


def test_no_unit_means_the_usual_one(service):
    service.edit = lambda reply: reply.update(unit="No Unit")
    series = download_prices("DE-LU", DAY).series
    assert series.iloc[0] == price_at(series.index[0].timestamp())


def test_a_rate_limit_is_waited_out_and_the_user_is_told_why(service, caplog):
    service.answers = [(429, {}, b"")] * 2
    assert len(download_prices("DE-LU", DAY).series) == 24
    assert min(service.waits_s) >= 30
    assert sum(service.waits_s) > 60
    assert [record.levelname for record in caplog.records] == ["WARNING"] * 2
    assert "a few requests a minute" in caplog.text


def test_a_damaged_cache_is_replaced(service):
    download_prices("DE-LU", DAY)
    (file,) = service.cache.glob("prices-v1/*/*")
    whole = file.read_bytes()
    file.write_bytes(whole[:100])
    assert len(download_prices("DE-LU", DAY).series) == 24
    assert file.read_bytes() == whole


def test_a_cache_that_cannot_be_written_only_warns(service):
    service.cache.write_text("a file in the folder's place")
    with pytest.warns(DataWarning, match="STORAGEGYM_CACHE"):
        assert len(download_prices("DE-LU", DAY).series) == 24


def test_back_off_honours_retry_after(service):
    in_a_minute = format_datetime(datetime.now(UTC) + timedelta(minutes=1), usegmt=True)
    service.answers = [
        (429, {"Retry-After": "7"}, b""),
        (200, {"Content-Length": 99}, b"{"),
        (503, {"Retry-After": in_a_minute}, b""),
    ]
    assert len(download_prices("DE-LU", DAY).series) == 24
    assert service.waits_s == [7, 2, pytest.approx(60, abs=30)]


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ([(500, {}, b"")] * 5, "is failing.*Try again later"),
        ([(429, {"Retry-After": "3600"}, b"")], "Try again in 3,600 s"),
        ([(422, {}, b"no such zone")], "HTTP 422: 'no such zone'"),
        ([(404, {}, b"")], "no prices for DE-LU"),
        ([(200, {}, b'{"unix_seconds": null, "price": null}')], "no prices for DE-LU"),
        ([(200, {}, b"<html>Sign in</html>")], "not a list of times and prices"),
        ([(200, {}, b'{"unix_seconds": [1], "price": [1, 2]}')], "not a list of times and prices"),
        ([(200, {}, b'{"unix_seconds": [1], "price": [1], "unit": "UAH/MWh"}')], "UAH/MWh"),
    ],
)
def test_a_failure_says_why(service, answers, message):
    service.answers = list(answers)
    with pytest.raises(DataError, match=message):
        download_prices("DE-LU", DAY)
    assert len(service.requests) == len(answers)


def test_a_silent_service_times_out(service, monkeypatch):
    service.shutdown()
    monkeypatch.setattr(price_service, "_TIMEOUT", httpx.Timeout(10, read=0.01))
    with pytest.raises(DataError, match="did not answer in time"):
        download_prices("DE-LU", DAY)


def test_offline_only_the_cache_works(service):
    download_prices("DE-LU", DAY)
    service.shutdown()
    service.server_close()
    assert len(download_prices("DE-LU", DAY).series) == 24
    with pytest.raises(DataError, match=r"Cannot reach the price service.*offline"):
        download_prices("FR", DAY)


@pytest.mark.parametrize(
    ("zone", "period", "message"),
    [("../DE", "2024", "not a bidding zone"), ("DE-LU", "2150:2200", "no prices")],
)
def test_a_hopeless_request_is_not_sent(service, zone, period, message):
    with pytest.raises(DataError, match=message):
        download_prices(zone, Period.parse(period))
    assert service.requests == []
