"""The docs' examples run, and their links and command reference are current."""

import functools
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import quotaflow
from docs.commands import PAGE, reference
from tests.cli.commands import invoke

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
PLAIN_COMMAND = re.compile(r"^(quotaflow [^\n$|<>;&]*|export \w+=[^\n$]*)$", re.M)


def blocks(page, language):
    return "\n".join(
        re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    )


def run_process(*arguments):
    done = subprocess.run(arguments, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    return functools.partial(run_shell, monkeypatch)


def run_shell(monkeypatch, script):
    """Starting Python is most of a command's time, so those that need no shell run in this one."""
    for part in PLAIN_COMMAND.split(script.replace("\\\n", "")):
        if PLAIN_COMMAND.fullmatch(part):
            program, *words = shlex.split(part, comments=True)
            if program == "export":
                monkeypatch.setenv(*words[0].split("=", 1))
            else:
                done = invoke(words, catch_exceptions=False)
                assert done.exit_code == 0, f"{part}\n{done.output[-2000:]}"
        elif part.strip():
            run_process("bash", "-euo", "pipefail", "-c", part)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "sh") or blocks(page, "python")],
    ids=lambda page: page.name,
)
def test_a_pages_examples_run_in_an_empty_folder(page, shell):
    shell(blocks(page, "sh"))
    if program := blocks(page, "python"):
        run_process(sys.executable, "-c", program)


@pytest.mark.parametrize("line", ["quotaflow check missing", "quotaflow check missing | cat"])
def test_an_example_that_fails_is_noticed(line, shell):
    with pytest.raises(AssertionError, match="missing"):
        shell(f"true\n{line}\ntrue\n")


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
