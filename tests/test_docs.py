"""Runs the Python in each page of the manual, and checks its links and commands."""

import inspect
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import cpf
from cpf.cli.main import parse
from support import firmware
from support.commands import succeeds

ROOT = Path(__file__).parents[1]
PAGES = sorted(
    page for folder in (".", "docs", "examples") for page in (ROOT / folder).glob("*.md")
)
LESSONS = [("tutorial.md", "boat"), ("for-firmware.md", "tilt")]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python") and page.name not in dict(LESSONS)],
    ids=lambda page: page.name,
)
def test_the_python_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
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


@pytest.mark.parametrize(("page", "name"), LESSONS)
def test_what_a_lesson_exports_passes_its_self_test(page, name, tmp_path, monkeypatch, capsys):
    page = ROOT / "docs" / page
    test_the_python_runs(page, tmp_path, monkeypatch)
    assert "passed" in firmware.run(tmp_path / name).stdout
    for code in blocks(page, "c"):
        main = code + "int main(void) { float x; return start() || on_sounding(20, &x) || x < 0; }"
        firmware.run(tmp_path / name, main=main)
    printed = numbers_in(capsys.readouterr().out)
    for number in numbers_in("".join(blocks(page, "text"))):
        assert pytest.approx(number, rel=0.03) in printed


def numbers_in(text):
    return [float(number) for number in re.findall(r"\d+\.\d{3,}", text)]


@pytest.mark.slow
def test_the_path_for_robots_can_be_followed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in blocks(ROOT / "docs" / "for-robots.md", "sh")[:2]:
        assert "tracking" in succeeds(*command.split()[1:]).out


@pytest.mark.slow
def test_the_script_draws_every_picture_and_each_is_shown(tmp_path):
    subprocess.run([sys.executable, ROOT / "tools/manual/draw_pictures.py", tmp_path], check=True)
    drawn = {path.name for path in tmp_path.iterdir()} | {"performance.png"}  # by `make bench`
    text = "".join(page.read_text("utf-8") for page in PAGES)
    assert drawn == set(re.findall(r"pictures/([\w.-]+png)", text))
    assert drawn == {path.name for path in (ROOT / "docs" / "pictures").iterdir()}


def test_the_version_is_the_same_everywhere():
    for name in "pyproject.toml", "ros/cpf_ros/package.xml", "CHANGELOG.md":
        text = (ROOT / name).read_text("utf-8")
        assert re.search(r'(version[ =">]+|## )(\d+\.\d+\.\d+)', text)[2] == cpf.__version__


@pytest.mark.parametrize(
    "module", [cpf, cpf.localization, cpf.smoothing, cpf.catalog], ids=lambda m: m.__name__
)
def test_public_names_are_documented(module):
    for name in module.__all__:
        assert len(inspect.getdoc(getattr(module, name)) or "") > 20, name
