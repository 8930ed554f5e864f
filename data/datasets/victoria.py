"""AEMO's real-time prices in Victoria, on the market's clock, which is UTC+10 all year.

Each month's prices are pinned, and not its bytes, which were only seen in a third party's copy.
"""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ..reading.pipeline import read_prices
from .dataset import Dataset, SourceFile

_ADDRESS = "https://aemo.com.au/aemo/data/nem/priceanddemand"
_TIMEZONE = "Etc/GMT-10"
_MONTH_SHA256 = {
    "202401": "4417c5e0eee93810cb20a7c45e1c1bcc534be1d37261d146b86e1c8b49d4cf5a",
    "202402": "973c6e201a8a56ce049963782cff02a1e9e89aab2d0d38fdc35afac6b8efd08b",
    "202403": "a6d71d714287190b3fcbb6cea077db71f9a375920b32c2aeb76458180991e750",
    "202404": "9c5a9ffb73da5447af37dce000941abf158efce6344c86422260b27e5fa40d3e",
    "202405": "4a0028bed9e05a826fe2080e104529c902d8815e51ed0205a6f5a12da208c69b",
    "202406": "1cae4d93d5b3fbb59d24ee954860abae64034be1fb340ef8b7c2221c348fa1cf",
    "202407": "625e0fa5f34d65329277e3f279fca131ea559de6fb49ad9ea2e1e3cc3f89ba77",
    "202408": "f1ac97433a89ff59ab5615b310688232e8ebf58ac6a218fb98223353305ea746",
    "202409": "a459bfdbc9dc624064831b1dfa8fd87a14b007a1e71280010e1916475e1c6486",
    "202410": "364a6a6b0cecbeb2068986888a9e552a3107b3a2c1ce4ec15e9b6a96e5050556",
    "202411": "0f0959517504bb5146166c5581c7d1cfaee37d7123d9301ab39272e12087fc5f",
    "202412": "b1c0645cbbd8cdcddc137ea0c48321f847aff2ee1498fa6a0c544580b1824657",
    "202501": "d79c6fefa39e2fe3825b78930ff18d6116e8717fa4f98ccdc10a08e4f740eae8",
    "202502": "2be4a0590b7db868be96c5ef419c593d116f5a9cc5c1407bf691a827dfc4ebfa",
    "202503": "157a52ccad9c7b6ea5c2bc9da0b44bac903770a5835777c281eb653cc712cdad",
    "202504": "54c70848a72ac39d6dbdf6aa950456e552f6386e29a05738b51b853cb19e920c",
    "202505": "cd36dc69f005121c4fcde95e532bda3a12c49551645b6bd2e7f7ab9e69720d9b",
    "202506": "fe41dc57cc5784cc7dde6611868855ef80b79875c7d62b2f15c5343d2694f217",
    "202507": "f7fd2a9b352a382440d9788b7ac5a938f4e95b28406798186d1bc0eabac8b3c9",
    "202508": "cab169bd79666361b7829d4174ad2d1cb50e67bbd1520bc60fe6fcb6c15c3af5",
    "202509": "8b781c7bda7576fd718fad53f813cd348d96ff67b9487dc05c34f69636e332ef",
    "202510": "614298c64cbe95f161c3822990fdaad8c3c9a756863cbd499acbf182f692c642",
    "202511": "e64d61973dfb8afa1cd0d197189df4b42d91e7d40882e06436b5e3d689064ec2",
    "202512": "a9e54d902456eb2c87176d5bcae0d14f5eecdde406df15c9a1944f48bce61647",
    "202601": "a361005fd9d0e653f04ec72f9c5ccc9931a95f277e10b539c57727efca02160d",
    "202602": "5d33ce54a7b45c9f5c2facad64b2da63ad51c31f718c7a00832e760e7755b1c9",
    "202603": "a33ae5fbdcf19d0a616bf8513be70c9dd2d0ca5d0bbd5ec3ba3153fcacc2b91d",
    "202604": "15c5da609d15f659e1e7427e18c0961fb434c493f1c32568cdf519634d1abdd3",
    "202605": "b19ee0ce436bce84a45b3d3f1b454dd9fd40c30a02ef0ef61d2f47ca25576779",
}
_SHA256 = {f"PRICE_AND_DEMAND_{month}_VIC1.csv": one for month, one in _MONTH_SHA256.items()}


def _month(path: Path) -> pd.DataFrame:
    prices = read_prices(path, timezone=_TIMEZONE, currency="AUD")
    return prices.tz_convert(_TIMEZONE).to_frame("real_time_aud_per_mwh")


def _read(paths: Mapping[str, Path]) -> pd.DataFrame:
    return pd.concat([_month(paths[name]) for name in _SHA256])


VICTORIA = Dataset(
    name="victoria",
    content="Real-time prices of Victoria, five minutes of January 2024 to May 2026",
    credit="Australian Energy Market Operator (AEMO)",
    terms="Reported to allow any use with credit",
    size_mb=11.7,
    files={name: SourceFile(f"{_ADDRESS}/{name}", one, _month) for name, one in _SHA256.items()},
    sha256="eccf25d76dc71fae03bf7665a39f4a2bba06087a32470077eab7cb0e2545f6a4",
    read=_read,
)
