"""The manual as a site. It needs no network, either to build or to read."""

import re
from importlib import metadata

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util.docutils import SphinxDirective

from storagegym.agents.catalog import METHODS, settings_of
from storagegym.envs.scenario.data import DataSettings
from storagegym.envs.scenario.declaration import MISSING, settings_in
from storagegym.envs.scenario.site import SiteSettings
from storagegym.envs.scenario.task import TaskSettings

project = "storagegym"
release = metadata.version(project)
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "code"  # docstrings quote code with single backticks
autodoc_default_options = {"members": True}
autodoc_inherit_docstrings = False
autodoc_member_order = "groupwise"
autodoc_preserve_defaults = True
napoleon_use_ivar = True
python_maximum_signature_line_length = 88
python_use_unqualified_type_names = True
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_math_renderer = "mathml"
html_static_path = ["site.css"]
html_css_files = ["site.css"]


class Settings(SphinxDirective):
    """The table of the declared settings of the site, the data or the task."""

    required_arguments = 1

    def run(self):
        kind = {"site": SiteSettings, "data": DataSettings, "task": TaskSettings}[self.arguments[0]]
        rows = [("Setting", "Default", "In a file", "Flag", "Meaning")]
        for one in settings_in(kind):
            place = {None: "", "": "Top level"}.get(one.table, f"`[{one.table}]`")
            flag = f"`--{(one.flag.name or one.name).replace('_', '-')}`" if one.flag else ""
            rows.append((f"`{one.name}`", shown(one.default), place, flag, one.help))
        return self.parse_text_to_nodes(table(rows))


class AgentSettings(SphinxDirective):
    """The table of each built-in agent's defaults."""

    def run(self):
        rows = [("Agent", "Settings")]
        for name in METHODS:
            defaults = settings_of(name, None)
            if defaults:
                listed = ", ".join(f"`{key}={value!r}`" for key, value in defaults.items())
                rows.append((f"`{name}`", listed))
        return self.parse_text_to_nodes(table(rows))


def shown(default):
    if default is MISSING:
        return "Required"
    if default is None or isinstance(default, str | int | float):
        return f"`{default!r}`"
    return f"`{type(default).__name__}()`"


def table(rows):
    header, *body = rows
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *body))


def write_mathml(translator, node):
    """Browsers render MathML themselves; Sphinx's default would load MathJax from the web."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    mathml = convert(node.astext(), display=display)
    if unknown := re.search(r"\\\w+", mathml):
        raise ValueError(f"{unknown[0]} is not understood in the formula {node.astext()}")
    translator.body.append(mathml)
    raise nodes.SkipNode


def allow_suffixes(app, what, name, documented, options, lines):
    """reStructuredText needs an escaped blank between code and a suffix, as in `Scenario`s."""
    text = re.sub(
        r"(`[^`]+`)(\w*)", lambda m: rf"{m[1]}\ {m[2]}" if m[2] else m[1], "\n".join(lines)
    )
    lines[:] = text.split("\n") if lines else []


def setup(app):
    app.connect("autodoc-process-docstring", allow_suffixes)
    app.add_directive("settings", Settings)
    app.add_directive("agent-settings", AgentSettings)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
