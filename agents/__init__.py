"""Policies, training and scoring. torch is imported only when a learning agent is used."""

from ..rbdp.exports import publish
from .auditing.judging import audit
from .auditing.result import Audit
from .catalog import AGENTS, read_settings
from .contract import AgentError, Checkpoint, Controller, LeakWarning
from .forecasting.power import PowerForecaster
from .forecasting.prices import Forecaster, known_or_usual
from .live.controller import Decision, LiveController, decide
from .optimum import Yardstick
from .recording import record
from .saving import load_agent, save_agent
from .scoring.evaluation import evaluate
from .scoring.experiment import benchmark, score_forecast
from .scoring.forecast_score import ForecastScore
from .scoring.policies import Wrapped
from .scoring.score import Estimate, Score
from .scoring.scoreboard import Scoreboard
from .scoring.standings import Standings
from .scoring.suite import benchmark_suite
from .sizing import size_for
from .trained import Agent, train

__all__ = [
    "AGENTS",
    "Agent",
    "AgentError",
    "Audit",
    "Checkpoint",
    "Controller",
    "Decision",
    "Estimate",
    "ForecastScore",
    "Forecaster",
    "LeakWarning",
    "LiveController",
    "PowerForecaster",
    "Score",
    "Scoreboard",
    "Standings",
    "Wrapped",
    "Yardstick",
    "audit",
    "benchmark",
    "benchmark_suite",
    "decide",
    "evaluate",
    "known_or_usual",
    "load_agent",
    "read_settings",
    "record",
    "save_agent",
    "score_forecast",
    "size_for",
    "train",
]

publish(globals())
