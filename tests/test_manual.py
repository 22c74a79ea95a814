"""The README's commands run as printed, and the manual's links lead somewhere."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from ranrc._cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted(ROOT.glob("docs/*.md"))]


def commands(page, program):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    lines = (shlex.split(line, comments=True) for line in "".join(blocks).splitlines())
    return [words for words in lines if words[:1] == [program]]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    for name in ("examples", "Makefile"):
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/experiments.md",
        "docs/replay.md",
        "docs/constraints.md",
        "docs/own-variables.md",
    ],
)
def test_the_ranrc_commands_of_a_page_succeed(page, checkout):
    found = commands(page, "ranrc")
    assert found
    for words in found:
        assert main(words[1:]) == 0, words


@pytest.mark.parametrize(("target", "output"), [("demo", "report.html"), ("virtual", "trace.csv")])
def test_the_make_targets_that_need_no_board_succeed(target, output, checkout):
    assert ["make", target] in commands("README.md", "make")
    installed = ["--assume-old=.venv/.has-base", "--assume-old=.venv/.has-virtual"]
    # Other tests run all 15 nodes.
    variables = [f"BIN={Path(sys.executable).parent}", "ARGS=--nodes 3"]
    environment = {k: v for k, v in os.environ.items() if not k.startswith("MAKE")}
    subprocess.run(["make", target, *installed, *variables], env=environment, check=True)
    assert list(checkout.glob(f"runs/*/{output}"))


def test_the_index_names_every_example():
    index = (ROOT / "examples/README.md").read_text("utf-8")
    for path in ROOT.glob("examples/**/*.py"):
        assert f"({path.relative_to(ROOT / 'examples').as_posix()})" in index


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for link in re.findall(r'(?:\]\(|src=")(?!https?:)([^)"]+)', prose):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
