"""What reports share: one self-contained HTML file, and the facts on their data."""

import base64
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from ...data import csv_text
from ...envs import Scenario
from ...envs.scenario.description import describe
from ..console import Table
from ..plots import drawing
from .tariff import tariff_terms

KNOWS_ALL = (
    "Every price, load and PV output is known in advance here; a real controller saves less."
)
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)


class Section(NamedTuple):
    title: str
    text: str
    content: Figure | Table


def render(
    title: str,
    answer: Sequence[str],
    sections: Sequence[Section],
    scenario: Scenario,
    settings: Mapping[str, Any],
    command: str,
) -> str:
    """The answer first, then the sections, the settings, the data and the command."""
    settings = {**settings, "timezone": scenario.timezone, "currency": scenario.currency}
    settings.pop("tariff", None)
    data = {"scenario": scenario, "tariff": tariff_terms(scenario)}
    return _filled("report.html", title, answer, sections, settings, command, data)


def render_tasks(
    title: str,
    answer: Sequence[str],
    sections: Sequence[Section],
    scenarios: Mapping[str, Scenario],
    settings: Mapping[str, Any],
    command: str,
) -> str:
    """Like `render`, for several scenarios by name."""
    return _filled("tasks.html", title, answer, sections, settings, command, {"tasks": scenarios})


def heading(scenario: Scenario, steps: range) -> str:
    days, minutes = scenario.dates(steps), scenario.problem.step_hours * 60
    lines = [
        f"Scenario {scenario.name}, {days.first_day} to {days.last_day} in steps of {minutes:g} min"
        f" ({scenario.timezone})",
        f"Data: {scenario.provenance}",
    ]
    return "\n".join(lines + [f"{part}: {text}" for part, text in tariff_terms(scenario).items()])


def horizon_facts(scenario: Scenario) -> dict[str, Any]:
    """The description of a scenario that is solved in one piece, so has no episodes."""
    facts = describe(scenario)
    for key in "episode", "episode_hours", "foresight":
        facts["rules"].pop(key, None)
    del facts["train"], facts["test"]
    return facts | {"period": str(scenario.dates(range(scenario.problem.steps)))}


def labelled_csv(table: pd.DataFrame, scenario: Scenario) -> str:
    """A table travels alone, so it says itself if its data is synthetic or its money not euros."""
    labels = {"currency": scenario.currency} if scenario.currency != "EUR" else {}
    labels |= {"data": "synthetic"} if scenario.is_synthetic else {}
    return csv_text(table.round(dict.fromkeys(table.select_dtypes("float"), 9)).assign(**labels))


def _filled(
    template: str,
    title: str,
    answer: Sequence[str],
    sections: Sequence[Section],
    settings: Mapping[str, Any],
    command: str,
    data: Mapping[str, Any],
) -> str:
    return _TEMPLATES.get_template(template).render(
        title=title,
        answer=answer,
        sections=[(title, text, *_content(content)) for title, text, content in sections],
        settings={key: _shown(key, value) for key, value in settings.items()},
        command=command,
        version=metadata.version("storagegym"),
        **data,
    )


def _content(content: Figure | Table) -> tuple[str | None, Table | None]:
    if isinstance(content, Table):
        return None, content
    return base64.b64encode(drawing.png(content)).decode(), None


def _shown(name: str, value: Any) -> str:
    if value is None:
        return "no limit" if name.startswith(("max_", "min_")) else "none"
    return f"{value:g}" if isinstance(value, float) else str(value)
