"""Scenarios, the environment and its vector form. Importing this registers the tasks."""

from ..rbdp.exports import publish
from .core.layout import Layout
from .core.outlook import Outlook
from .errors import ScenarioError
from .scenario.catalog import FINGERPRINTS, PRESETS, REAL_TASKS, TASKS
from .scenario.definition import Scenario
from .scenario.files import ScenarioLike, load_scenario
from .scenario.portfolio import Portfolio
from .scenario.signals import Signal
from .scenario.sources import Files, Synthetic, Zone
from .scenario.tariffs.terms import DemandRate, Rate, RateWindow, StandingCharge, Tariff
from .scenario.tariffs.urdb import read_urdb
from .single import StorageEnv
from .tasks import load_task, register
from .vector import StorageVectorEnv
from .wrappers.bids import DailyBids
from .wrappers.regret import RegretReward
from .wrappers.shaped import Shaped, ShapedVector
from .wrappers.shaping import Shaping

__all__ = [
    "FINGERPRINTS",
    "PRESETS",
    "REAL_TASKS",
    "TASKS",
    "DailyBids",
    "DemandRate",
    "Files",
    "Layout",
    "Outlook",
    "Portfolio",
    "Rate",
    "RateWindow",
    "RegretReward",
    "Scenario",
    "ScenarioError",
    "ScenarioLike",
    "Shaped",
    "ShapedVector",
    "Shaping",
    "Signal",
    "StandingCharge",
    "StorageEnv",
    "StorageVectorEnv",
    "Synthetic",
    "Tariff",
    "Zone",
    "load_scenario",
    "load_task",
    "read_urdb",
]

register()

publish(globals())
