"""The manual's examples, and the shape of the source tree."""

import ast
import re
from pathlib import Path

import jedi
import pytest
import typer

from storagegym.scripts.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FOLDERS = "rbdp", "data", "envs", "agents", "scripts"
SOURCES = [path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    """The blocks of a page share their names. A TOML block is saved under its first line."""
    monkeypatch.chdir(tmp_path)
    for text in blocks(page, "toml"):
        Path(text.splitlines()[0].removeprefix("# ")).write_text(text)
    names = {"__name__": "example"}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), names)
    assert len(names) > 2


def test_the_manual_uses_only_commands_and_flags_that_exist():
    commands = typer.main.get_command(app).commands
    text = "\n".join(code for page in PAGES for code in blocks(page, "sh")).replace("\\\n", "")
    lines = re.findall(r"storagegym (\w+)([^#\n]*)", text)
    assert {name for name, _ in lines} == set(commands)
    for name, rest in lines:
        known = {flag for option in commands[name].params for flag in option.opts}
        assert set(re.findall(r"--[\w-]+", rest)) <= known, name


def test_links_between_pages_lead_somewhere():
    links = [(p, t) for p in PAGES for t in re.findall(r"\]\((?!http)([^)#]+)", p.read_text())]
    assert len(links) > len(PAGES)
    assert [target for page, target in links if not (page.parent / target).exists()] == []


def test_the_source_files_that_the_manual_names_exist():
    named = {
        path
        for page in PAGES
        for path in re.findall(rf"`((?:{'|'.join(FOLDERS)}|tests)/[\w/.]*)`", page.read_text())
    }
    assert len(named) > 10
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_every_import_of_the_projects_own_files_can_be_followed_in_a_checkout():
    project = jedi.Project(ROOT, sys_path=[])
    followed = 0
    for path in SOURCES:
        script = jedi.Script(path=path, project=project, environment=jedi.InterpreterEnvironment())
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert "storagegym" not in ast.unparse(node), path
            for name in node.names if getattr(node, "level", 0) else ():
                found = script.goto(name.lineno, name.col_offset, follow_imports=True)
                assert found, (path, name.name)
                assert found[0].module_path.is_relative_to(ROOT), (path, name.name)
                followed += 1
    assert followed > len(SOURCES)
