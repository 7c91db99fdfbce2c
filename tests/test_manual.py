"""The manual's examples run, each page's in order, in an empty folder."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from twin.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def blocks(page):
    """Each fenced block's language, the file that it stands for if it names one, and its text."""
    fence = r'^```(\w*)(?: title="(.*)")?\n((?:.*\n)*?)```$'
    return re.findall(fence, PAGES[page].read_text(encoding="utf-8"), re.MULTILINE)


def python_of(page):
    return [text for language, _, text in blocks(page) if language == "python"]


def wording(output):
    """Without its layout, or its longer numbers, whose last digits differ between machines."""
    return " ".join(re.sub(r"\d[\d,.]*\d", "#", output).split())


@pytest.mark.parametrize("page", [page for page in PAGES if python_of(page)])
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for number, code in enumerate(python_of(page), start=1):
        exec(compile(code, f"{page}, block {number}", "exec"), namespace)


def test_the_walkthrough_reaches_the_decision_that_it_shows(tmp_path, monkeypatch):
    """A block with a title is a file to save, `sh` is run, and `text` quotes the last output."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "docs" / "lyon", "lyon")
    printed = ""
    for language, file, text in blocks("walkthrough.md"):
        if file:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(text, encoding="utf-8")
        elif language == "sh":
            for program, *arguments in map(shlex.split, text.splitlines()):
                result = CliRunner().invoke(main, arguments, catch_exceptions=False)
                assert (program, result.exit_code) == ("twin", 0), result.output
                printed = wording(result.stdout)
        elif language == "text":
            for line in text.splitlines():
                assert wording(line) in printed
    assert printed


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    text = PAGES[page].read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", text):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
