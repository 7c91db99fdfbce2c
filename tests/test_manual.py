"""The manual's examples run, each page's in order, in an empty folder."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from twin.cli import main

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix(): path
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
# A whole number or a decimal. The parts of dates, times and names such as "17.5m" are not figures.
FIGURE = re.compile(r"(?<![\w:.,-])(\d+(?:,\d{3})*(?:\.\d+)?)(?![.,:-]\d|\w)")


def blocks(page):
    """Each fenced block's language, the file that it stands for if it names one, and its text."""
    fence = r'^```(\w*)(?: title="(.*)")?\n((?:.*\n)*?)```$'
    return re.findall(fence, PAGES[page].read_text(encoding="utf-8"), re.MULTILINE)


def python_of(page):
    return [text for language, _, text in blocks(page) if language == "python"]


def is_quoted_from(line, output):
    """Tell whether the output has that line, in any layout and with figures that are close."""
    parts = FIGURE.split(" ".join(line.split()))
    pattern = FIGURE.pattern.join(map(re.escape, parts[::2]))
    return any(
        all(map(is_close, parts[1::2], match.groups()))
        for match in re.finditer(f"(?={pattern})", " ".join(output.split()))
    )


def is_close(quoted, printed):
    """Tell whether two figures agree as well as searches on different machines do.

    They may differ by 2%, and a figure that is rounded to thousands by one thousand.
    """
    rounding = 1000 if quoted.endswith(",000") and printed.endswith(",000") else 0
    expected, actual = (float(figure.replace(",", "")) for figure in (quoted, printed))
    return actual == pytest.approx(expected, rel=0.02, abs=rounding)


@pytest.mark.parametrize(
    ("output", "agrees"),
    [
        ("On 2026-05-15 at 16:50, 5 lines   cost 380,331\nand save 47,000.", True),
        ("On 2026-05-15 at 16:50, 5 lines cost 383,000 and save 48,000.", True),
        ("On 2026-05-15 at 16:50, 5 lines cost 390,331 and save 47,000.", False),
        ("On 2026-05-15 at 16:50, 5 lines cost 380,331 and save 49,000.", False),
        ("On 2026-05-15 at 16:50, 6 lines cost 380,331 and save 47,000.", False),
        ("On 2027-05-15 at 16:50, 5 lines cost 380,331 and save 47,000.", False),
        ("On 2026-05-15 at 16:51, 5 lines cost 380,331 and save 47,000.", False),
        ("On 2026-05-15 at 16:50, 5 lines cost 380,331 and lose 47,000.", False),
    ],
)
def test_a_quotation_must_have_the_same_words_and_close_figures(output, agrees):
    line = "On 2026-05-15 at 16:50, 5 lines cost 380,331 and save 47,000."
    assert is_quoted_from(line, output) == agrees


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
    for language, file, text in blocks("docs/walkthrough.md"):
        if file:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(text, encoding="utf-8")
        elif language == "sh":
            for program, *arguments in map(shlex.split, text.splitlines()):
                result = CliRunner().invoke(main, arguments, catch_exceptions=False)
                assert (program, result.exit_code) == ("twin", 0), result.output
                printed = result.stdout
        elif language == "text":
            for line in text.splitlines():
                assert is_quoted_from(line, printed), f"{line}\nis not in\n{printed}"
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
