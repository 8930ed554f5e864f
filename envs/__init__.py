"""Scenarios, the environment and its vector form. Importing this registers the tasks."""

from .core.layout import Layout
from .core.outlook import Outlook
from .errors import ScenarioError
from .scenario.definition import Scenario
from .scenario.files import PRESETS, ScenarioLike, load_scenario
from .scenario.sources import Files, Synthetic, Zone
from .scenario.tariffs.terms import DemandRate, Rate, RateWindow, Tariff
from .single import StorageEnv
from .tasks import TASKS, load_task, register
from .vector import StorageVectorEnv
from .wrappers.regret import RegretReward

__all__ = [
    "PRESETS",
    "TASKS",
    "DemandRate",
    "Files",
    "Layout",
    "Outlook",
    "Rate",
    "RateWindow",
    "RegretReward",
    "Scenario",
    "ScenarioError",
    "ScenarioLike",
    "StorageEnv",
    "StorageVectorEnv",
    "Synthetic",
    "Tariff",
    "Zone",
    "load_scenario",
    "load_task",
]

register()
