"""Load and PV of homes in Fontana, California, from the CityLearn Challenge 2022.

The files have no dates, but 24 rows a day on the wall clock. The first row is taken as midnight on
1 August 2016. The row of the hour that spring lacks is dropped, and that of the hour which autumn
repeats is used twice.
"""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from .dataset import Dataset, SourceFile

_ADDRESS = (
    "https://raw.githubusercontent.com/intelligent-environments-lab/CityLearn/"
    "b8bad3141f5efca1a78ed94090af1820b541e467/data/datasets/citylearn_challenge_2022_phase_all"
)
_HOME_SHA256 = {
    1: "7c80028c65f636dfdaea168447fddc1cd71da4cc16329e2e0fba1f723d2c916e",
    2: "9742af5be4e83606b0f0c9a83ecc6312b860a049cbced7e6142a169769b57cf9",
    3: "981b24cd13fdfc1ffc688fa7a96e83e138be073b5ec3e27cd4ce3e457bbe87f1",
    4: "eff80b585e2e839b95f591914c83e6daefad01884ab8acdd381cc0ba5134a530",
    5: "0579790ee34c11b8ba6b7430e1b85d0506353399da76621d018b552f8d5d62d9",
    6: "ead9a4c2a6c5ca2526dbf747584a84c06d5990eb62c9482db607dc5719c02176",
    8: "a912f82d8e11aef7e40f6e1af087ac975c5d41dd570dbba50eb5ac0a5f715db5",
    9: "9be368c246f58050f56fc64d31df2966be2e74127aade0b330b2c40849ca08d6",
    10: "d8e4abd5d71ce889423e3239244940ed1c7f7efd0312b17c313ec138883739a4",
    11: "c836eed05a64c8d1b1b1e01292f0dd1c4e41f884b5567020a8047af98fe506c9",
    13: "77a0bb52f706c32a67938e4db02796ac8ad16f97ab8665eb748a4d1824f0fbe2",
    16: "16da28c7e6ea9bd496945e3e2d402d10aac6a1f71840b0f691a7539165ca0486",
    17: "cab102276853fce3455b2d21f3d8435e5381079de59a34390985d1f8bb9893c6",
}
_CARBON = "carbon_intensity.csv"
_CARBON_SHA256 = "3f54295997075a3643a7e5ddee8d8b56fc1c63531ab4387cac77ae1888e1dd93"
_SHA256 = {f"Building_{home}.csv": digest for home, digest in _HOME_SHA256.items()} | {
    _CARBON: _CARBON_SHA256
}
HOMES = tuple(_HOME_SHA256)
_START = pd.Timestamp("2016-08-01")
_HOURS = 365 * 24


def _installed_pv_kw(home: int) -> float:
    return 5.0 if home == 4 or home >= 10 else 4.0


def _read(paths: Mapping[str, Path]) -> pd.DataFrame:
    columns = {}
    for home in HOMES:
        rows = pd.read_csv(paths[f"Building_{home}.csv"])
        columns[f"home_{home}_load_kw"] = rows["non_shiftable_load"]
        # The file has watts for each kW installed.
        columns[f"home_{home}_pv_kw"] = rows["solar_generation"] * _installed_pv_kw(home) / 1000
    columns["carbon_kg_per_mwh"] = pd.read_csv(paths[_CARBON])["carbon_intensity"] * 1000
    times = pd.date_range(_START, periods=_HOURS, freq="h", tz="America/Los_Angeles")
    row_of_step = (times.tz_localize(None) - _START) // pd.Timedelta(hours=1)
    return pd.DataFrame(columns).iloc[row_of_step.to_numpy()].set_axis(times)


FONTANA = Dataset(
    name="fontana",
    content="Load and PV of 13 homes in California, hours of August 2016 to July 2017",
    credit="CityLearn Challenge 2022",
    terms="MIT, by its makers' repository",
    size_mb=4.6,
    files={name: SourceFile(f"{_ADDRESS}/{name}", digest) for name, digest in _SHA256.items()},
    sha256="8a46035868d89ee708245e6d8370c45ce44b800e9b7a9a378aa8a8a7da59bd6e",
    read=_read,
)
