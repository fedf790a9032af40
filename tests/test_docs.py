"""The docs' examples run, and their links and command reference are current."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import quotaflow
from docs.commands import PAGE, reference

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
INTERPRETERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(blocks(page, language) for language in INTERPRETERS)],
    ids=lambda page: page.name,
)
def test_a_pages_examples_run_in_an_empty_folder(page, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, interpreter in INTERPRETERS.items():
        result = subprocess.run(
            [*interpreter, "\n".join(blocks(page, language))],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        assert result.returncode == 0, result.stdout[-2000:] + result.stderr[-2000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_links_to_every_page():
    linked = set(re.findall(r"\]\(([^)#]+)", PAGES[0].read_text("utf-8")))
    assert {page.relative_to(ROOT).as_posix() for page in PAGES[1:]} - linked == set()


def test_the_python_page_has_every_public_name():
    named = set(re.findall(r"`(\w+)", (ROOT / "docs" / "python.md").read_text("utf-8")))
    assert set(quotaflow.__all__) - named == set()


def test_the_command_reference_is_current():
    assert PAGE.read_text("utf-8") == reference(), "run docs/commands.py"
