"""A report as one self-contained HTML file."""

import base64
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

from ...envs import Portfolio, Scenario
from ..console import Table
from ..output import Output
from ..plots import drawing
from .limits import limit_terms
from .tariff import tariff_terms

# The settings that have a list of their own.
_IN_WORDS = "tariff", "limits", "cycle_limits", "inverter_kw", "grid_charging", "storage_export"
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
    notes: Sequence[str],
    sections: Sequence[Section],
    settings: Mapping[str, Any],
    subject: Scenario | Portfolio | Mapping[str, Scenario | Portfolio],
    output: Output,
) -> str:
    """The answer first, then warnings and notes, the sections, and how to repeat the run.

    `subject` is the scenario, the portfolio, or a suite's scenarios by task.
    """
    if isinstance(subject, Portfolio):
        subject = subject.sites
    if isinstance(subject, Scenario):
        settings = {**settings, "timezone": subject.timezone, "currency": subject.currency}
        tariff = tariff_terms(subject)
        limits = limit_terms(subject)
        data: dict[str, str] = {role: source.origin for role, source in subject.sources.items()}
        for role, scale in subject.scales.items():
            data[role] += f", times {scale:g}"
        is_synthetic = subject.is_synthetic
    else:
        tariff, limits = {}, {}
        data = {task: scenario.provenance for task, scenario in subject.items()}
        is_synthetic = any(scenario.is_synthetic for scenario in subject.values())
    cautions = [f"Warning: {text}" for text in output.warnings]
    if is_synthetic:
        cautions.append('These results rest on synthetic data; "Data" below says which.')
    cautions += [f"Note: {text}" for text in notes]
    shown = {
        key: _setting_text(key, value) for key, value in settings.items() if key not in _IN_WORDS
    }
    return _TEMPLATES.get_template("report.html").render(
        title=title,
        answer=answer,
        cautions=cautions,
        sections=[(title, text, *_image_or_table(content)) for title, text, content in sections],
        lists={"Tariff": tariff, "Limits": limits, "Settings": shown, "Data": data},
        command=output.command,
        version=metadata.version("storagegym"),
    )


def _image_or_table(content: Figure | Table) -> tuple[str | None, Table | None]:
    if isinstance(content, Table):
        return None, content
    return base64.b64encode(drawing.png(content)).decode(), None


def _setting_text(name: str, value: Any) -> str:
    if value is None or value == float("inf"):
        return "no limit" if name.startswith(("max_", "min_")) else "none"
    return f"{value:g}" if isinstance(value, float) else str(value)
