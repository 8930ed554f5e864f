import pytest

from storagegym.envs import DemandRate, Rate, RateWindow, ScenarioError, Tariff, load_scenario


@pytest.mark.parametrize(
    ("key", "typed", "meant"),
    [
        ("hours", "7:00-21:00", "07:00-21:00"),
        ("hours", "22:00-24:00", "22:00-24:00"),
        ("hours", "22:00-00:00", "22:00-24:00"),
        ("hours", "22:00 \N{EN DASH} 6:30", "22:00-06:30"),
        ("hours", "7-21", "07:00-21:00"),
        ("hours", "22-6", "22:00-06:00"),
        ("hours", "0700-2100", "07:00-21:00"),
        ("hours", "7.30 to 21.00", "07:30-21:00"),
        ("hours", "22h-6h30", "22:00-06:30"),
        ("hours", "07:00:00-20:59", "07:00-21:00"),
        ("hours", "00:00-23:59", "00:00-24:00"),
        ("hours", "4-9 PM", "16:00-21:00"),
        ("hours", "11pm-7a.m.", "23:00-07:00"),
        ("hours", "12am-noon", "00:00-12:00"),
        ("hours", "3pm - midnight", "15:00-24:00"),
        ("hours", "18:00-midnight", "18:00-24:00"),
        ("hours", "07:00-noon", "07:00-12:00"),
        ("hours", "9-noon", "09:00-12:00"),
        ("hours", "noon-18:00", "12:00-18:00"),
        ("hours", "midnight-6", "00:00-06:00"),
        ("hours", "noon-midnight", "12:00-24:00"),
        ("hours", "7am-18:00", "07:00-18:00"),
        ("hours", "22:00-6:00", "22:00-06:00"),
        ("hours", "08:30-05:30", "08:30-05:30"),
        ("hours", "11:00-10:00", "11:00-10:00"),
        ("hours", ["17-20", "7am-9am"], "07:00-09:00, 17:00-20:00"),
        ("days", "Mon-Fri", "mon-fri"),
        ("days", "Monday to Friday", "mon-fri"),
        ("days", "Weekdays", "mon-fri"),
        ("days", "Sat & Sun", "sat-sun"),
        ("days", "sun-thurs", "sun-thu"),
        ("days", ["Mo", "We", "Fr"], "mon, wed, fri"),
        ("days", "daily", "mon-sun"),
        ("months", "Nov-Mar", "nov-mar"),
        ("months", "June through Sept.", "jun-sep"),
        ("months", [12, 1, 2], "dec-feb"),
        ("months", "6-9", "jun-sep"),
    ],
)
def test_the_usual_spellings_read_right(key, typed, meant):
    assert getattr(RateWindow(per_kwh=1, **{key: typed}), key) == meant
    assert getattr(RateWindow(per_kwh=1, **{key: meant}), key) == meant


def window(**keys):
    return {"buy": {"window": [{"per_kwh": 0.1}, {"per_kwh": 0.2} | keys]}}


@pytest.mark.parametrize(
    ("tariff", "message"),
    [
        ({"buy": {"vat": 19}}, r'In tariff\.buy: vat is 19.*write 0\.19 or "19%"'),
        ({"buy": {"vat": 1.19}}, r"for 19% write 0\.19"),
        ({"sell": {"per_kwh": 8.2}}, r"Write 0\.082 for 8\.2 cents"),
        ({"sell": {"market_factor": 90}}, r"0\.9 for 90%"),
        ({"buy": {"per_kwh": "0,28"}}, "give a plain number"),
        ({"buy": {"per_kWh": 1, "per_kwh": 1}}, "stands twice"),
        ({"buy": {"price": 1}}, "Unknown key 'price'"),
        ({"by": {}}, "did you mean 'buy'"),
        ({"buy": 0.3}, "give a table with the keys market_factor, per_kwh"),
        ("fixed", "give a table with the keys buy, sell, demand"),
        *[
            (window(hours=hours), "two ways")
            for hours in ("8:30-5:30", "08:30-5:30", "12:30-5:30", "noon-5", "6-midnight")
        ],
        (window(hours="9-5"), r"In tariff\.buy\.window 2: .*two ways"),
        (window(hours="11-2pm"), "two ways"),
        (window(hours="06:00-06:00"), "no time or the whole day"),
        (window(hours="22:00-25:00"), "on no clock"),
        (window(hours="22:00"), "a start and an end"),
        (window(hours=""), "leave it out"),
        (window(days="mon-fry"), "Unknown day 'fry'; did you mean 'fri'"),
        (window(days="wensday"), "did you mean 'wednesday'"),
        (window(days="1-5"), "write names"),
        (window(days="mon-wed-fri"), "commas"),
        (window(months="okt-mar"), "did you mean 'oct'"),
        (window(months="ju"), "Unknown month"),
        (window(months=13), "Unknown month"),
        ({"buy": {"window": {"hours": "7-9"}}}, "per_kwh is missing"),
        ({"demand": {"per_kw": 12, "every": "mnth"}}, "did you mean 'month'"),
        ({"demand": [{"per_kw": -1}]}, "per_kw is -1"),
        ({"demand": [{"per_kw": 1}] * 25}, "24 at most"),
    ],
)
def test_a_doubtful_tariff_is_refused_with_the_cure(tariff, message):
    with pytest.raises(ScenarioError, match=message):
        load_scenario("grid", prices=[1, 2], tariff=tariff)


def test_a_table_is_the_same_as_the_classes():
    typed = Tariff(buy={"VAT": "8,1 %"}, demand={"per_kw": 9, "every": "Yearly"})
    assert typed == Tariff(buy=Rate(vat=0.081), demand=(DemandRate(per_kw=9, every="year"),))


def test_a_large_price_is_fine_in_a_small_currency():
    scenario = load_scenario("grid", prices=[1, 2], currency="jpy", tariff={"buy": {"per_kwh": 30}})
    assert scenario.problem.prices_eur_per_mwh.tolist() == [30_001, 30_002]
    assert scenario.problem.currency == "JPY"
