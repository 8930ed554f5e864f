"""The size of a currency's unit, so that prices are of one magnitude in every observation."""

EURO_PRICE_SCALE = 100.0

# Units to a euro, to the nearest of 1, 3, 10, 30, ... These are no exchange rates, and no
# money is converted by them. To change one changes the observations of its sites.
_CODES_BY_UNITS_PER_EUR = {
    3: "AED BYN GEL ILS MYR PEN PGK PLN QAR RON SAR TMT TND WST XCD",
    10: "BOB BRL BWP CNY DKK GHS GTQ HKD LYD MAD MOP NOK SBD SEK SVC TJS TTD",
    30: "CUP CZK EGP ERN HNL LSL MDL MRU MUR MVR MXN NAD NIO SCR SLE SRD STN SZL THB TRY TWD UAH "
    "UYU ZAR ZMW ZWG",
    100: "AFN ALL BDT BTN CVE DOP DZD ETB GMD HTG INR ISK JMD JPY KES KGS MKD MZN NPR PHP RSD RUB "
    "VES VUV XPF",
    300: "AMD DJF GYD HUF KMF KZT LKR LRD PKR YER",
    1_000: "AOA ARS CLP CRC IQD KRW NGN RWF SDG SOS XAF XOF",
    3_000: "BIF CDF COP KHR MGA MMK MNT MWK SSP TZS UGX",
    10_000: "GNF IDR PYG SYP UZS",
    30_000: "IRR LAK VND",
    100_000: "LBP",
}
_UNITS_PER_EUR = {
    code: units for units, codes in _CODES_BY_UNITS_PER_EUR.items() for code in codes.split()
}


def price_scale_of(currency: str) -> float:
    """A usual price for a MWh. A currency that is not listed counts as the size of the euro."""
    return EURO_PRICE_SCALE * _UNITS_PER_EUR.get(currency, 1)
