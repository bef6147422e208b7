"""Runs the Python in each page of the manual, and checks its links and commands."""

import inspect
import re
import shlex
from pathlib import Path

import pytest

import cpf
from cpf.cli.main import parse

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_the_python_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    namespace = {"__name__": "__main__"}
    for number, code in enumerate(blocks(page, "python"), 1):
        exec(compile(code, f"{page.name}, block {number}", "exec"), namespace)


def test_the_commands_parse():
    lines = "".join(block for page in PAGES for block in blocks(page, "sh")).replace("\\\n", " ")
    commands = [
        shlex.split(line, comments=True)[1:]
        for line in lines.splitlines()
        if line.startswith("cpf ")
    ]
    assert len(commands) > 5
    for command in commands:
        assert parse(command).command == command[0]


@each_page
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize(
    "module", [cpf, cpf.localization, cpf.smoothing, cpf.catalog], ids=lambda m: m.__name__
)
def test_public_names_are_documented(module):
    for name in module.__all__:
        assert len(inspect.getdoc(getattr(module, name)) or "") > 20, name
