"""The presets, and the ids of the tasks. A change to a task's numbers makes a new version of it."""

from pathlib import Path
from typing import NamedTuple

PRESET_FOLDER = Path(__file__).parent / "presets"
PRESETS = tuple(sorted(path.stem for path in PRESET_FOLDER.glob("*.toml")))
# The synthetic suite: each id and its preset. To change a preset, keep the old one in a file for
# the old id.
TASKS = {
    "Paper-v0": "paper",
    "Battery-v0": "battery",
    "Factory-v0": "factory",
    "Grid-v0": "grid",
    "Auction-v0": "auction",
    "Home-v0": "home",
    "Peak-v0": "peak",
}


class RealTask(NamedTuple):
    """The preset that a task's sites share, and the name of the data set that they are from."""

    preset: str
    dataset: str

    @property
    def path(self) -> Path:
        return PRESET_FOLDER / f"{self.preset}.toml"


REAL_TASKS = {
    "SimBenchPeak-v0": RealTask("real/simbench", "simbench"),
    "FontanaHomes-v0": RealTask("real/fontana", "fontana"),
    "NewYorkRealTime-v0": RealTask("real/new_york", "new_york"),
    "VictoriaRealTime-v0": RealTask("real/victoria", "victoria"),
    "GermanBattery-v0": RealTask("battery", "germany"),
    "GermanAuction-v0": RealTask("auction", "germany"),
}
# Every versioned task, and its fingerprint. A result is of that task only if it has this one.
FINGERPRINTS = {
    "Paper-v0": "b0ff9d5457734297c89ff7829495b21f142a7b58e676b908d052f920a6953b20",
    "Battery-v0": "4498437996ddfb4bcffbd37acba31e7f80fd8a955dffb51a64ed6e8d16d2ff29",
    "Factory-v0": "7bdcca91dc4cb3613d97fc7b8bf56e28a86a685b4d6d5d0b0bf950c03d00737d",
    "Grid-v0": "cb8df0f37dffa7e296e5e31fce92d77b92638ee8cd37c1e8a21b79b69a18104d",
    "Auction-v0": "223d8358d2989e56cd6035c2c513e33b7648ed44d656ad501c6127500fde82e7",
    "Home-v0": "b8ef0b72f52a5826f55cffb0221fcd5e4069757d81e2be96c3f89c9137abbc98",
    "Peak-v0": "c16205dbc6ded0a6bc51890fa5367cbd8a51889af3facf946ad775390366b293",
    "Warranty-v0": "2a4829384e44f7d2b32d0042d9d4c0a9957376b73602f642210e3b1395aad9c9",
    "Markov-v0": "2ae12db7e3855e1ee10b1a8a32280f91f408e858dd990595ebccaf537c56166a",
    "SimBenchPeak-v0": "19304a531a39bceccc0baa142499c80db5778a38a37789605072ee48068ccdeb",
    "FontanaHomes-v0": "c67dd46756801d465f0577fab8b3eb380c6e3866d23087bad7e67f01ba7cf1d9",
    "NewYorkRealTime-v0": "eeb68d468dc8f42af534e62f0ee881559735ce187159f03dc19bee8ddc82ee21",
    "VictoriaRealTime-v0": "efc60ef34837604805dcde37df58b8e38773d277f4218b35b855e102ae84df59",
    "GermanBattery-v0": "4ad7f62ae6519f7bc0b64c11820977d1132ecd522fc2d6e32937ca6d210d0c68",
    "GermanAuction-v0": "02cd9534b0088d465bc7b5de4b86b5fcd9b330a4725c7f5fee5a1a6bcd0e84bd",
}
# These two are in no suite.
_PRESET_OF = TASKS | {"Markov-v0": "reference/markov", "Warranty-v0": "warranty"}


def task_id(name: object) -> str | None:
    """The id of the task that an id or a preset's name stands for, in any case."""
    if not isinstance(name, str):
        return None
    word = name.strip().lower().removeprefix("storagegym.envs:")
    return next((one for one in FINGERPRINTS if word in (one.lower(), _PRESET_OF.get(one))), None)


def preset_path(name: object) -> Path | None:
    """The file of a preset, or of a task that needs no data set."""
    task = task_id(name)
    return PRESET_FOLDER / f"{_PRESET_OF[task]}.toml" if task in _PRESET_OF else None
