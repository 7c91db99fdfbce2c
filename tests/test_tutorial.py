"""The tutorial is followed as it is written, and must print what it shows.

A `sh` block is run, a `diff` block edits a file, any other block with a title is saved as that
file, and a `text` block quotes the last output. Run with `-s` to see the whole of each output.
"""

import os
import re
import shlex
import sys
from difflib import SequenceMatcher
from itertools import takewhile
from pathlib import Path

import pytest
from click.testing import CliRunner

import twin
from benchmarks.carrier import write_carrier
from tests.support.manual import blocks
from twin.cli import main

# A whole number or a decimal. The parts of dates, times and names such as "T01" are not figures.
FIGURE = re.compile(r"(?<![\w:.,-])(\d+(?:,\d{3})*(?:\.\d+)?)(?![.,:-]\d|\w)")
# These commands' results depend little on a search, so each line that is shown must be printed.
EXACT = ("init", "check", "backtest")


def is_quoted_from(line, output):
    """Tell whether the output has that line, in any layout and with figures that are close."""
    parts = FIGURE.split(" ".join(line.split()))
    pattern = FIGURE.pattern.join(map(re.escape, parts[::2]))
    return any(
        all(is_close(*pair, 0.03) for pair in zip(parts[1::2], match.groups(), strict=True))
        for match in re.finditer(f"(?={pattern})", " ".join(output.split()))
    )


def is_close(quoted, printed, share, least=0.0):
    expected, actual = (float(figure.replace(",", "")) for figure in (quoted, printed))
    return actual == pytest.approx(expected, rel=share, abs=least)


def resembles(shown, output):
    """Tell whether a search that ended elsewhere could have printed `output` in place of `shown`.

    Three quarters of the words must be there in order, and most of the figures among them must be
    within 15%, or within 2 for a count. The names of lines and the rows of tables may differ.
    """

    def words(text):
        return re.findall(rf"{FIGURE.pattern}|([^\W\d]+)", re.sub(r"\w+>\w+", "", text))

    sentences = "\n".join(line for line in shown.splitlines() if not line.startswith(" "))
    quoted, printed = words(sentences), words(output)
    without_figures = ([word for _, word in text] for text in (quoted, printed))
    runs = SequenceMatcher(None, *without_figures, autojunk=False).get_matching_blocks()
    pairs = [(quoted[a + n][0], printed[b + n][0]) for a, b, size in runs for n in range(size)]
    close = [is_close(*pair, 0.15, least=2) for pair in pairs if pair[0]]
    return len(pairs) >= 0.75 * len(quoted) and sum(close) >= 0.6 * len(close)


@pytest.mark.parametrize(
    ("output", "is_exact", "is_like"),
    [
        ("At 16:50, 5 lines   cost 380,331\nand save 47,000.", True, True),
        ("At 16:50, 5 lines cost 383,000 and save 48,000.", True, True),
        ("At 16:50, 6 lines cost 399,000 and save 47,000.", False, True),
        ("At 16:51, 5 lines cost 380,331 and save 47,000.", False, True),
        ("At 16:50, 5 lines cost 580,331 and save 7,000.", False, False),
        ("At 16:50, no plan was found for 5 lines.", False, False),
    ],
)
def test_a_quotation_must_have_the_words_and_close_figures(output, is_exact, is_like):
    line = "At 16:50, 5 lines cost 380,331 and save 47,000."
    assert (is_quoted_from(line, output), resembles(line, output)) == (is_exact, is_like)


def edit(file, diff):
    """Replace the one line that begins as each `-` line does with the `+` line after it."""
    text, changes = file.read_text(encoding="utf-8"), diff.splitlines()
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        text, count = re.subn(rf"(?m)^{re.escape(old[1:])}( .*)?$", new[1:], text)
        assert count == 1, f"{file} has {count} lines like {old}"
    file.write_text(text, encoding="utf-8")


def follow(steps):
    """Do what the blocks of a page say, and yield any output that is not as they show."""
    command = printed = ""
    for language, file, text in steps:
        if language == "diff":
            edit(Path(file), text)
        elif file:
            Path(file).write_text(text, encoding="utf-8")
        elif language == "sh":
            for program, command, *arguments in map(shlex.split, text.splitlines()):
                if program == "cd":
                    os.chdir(command)
                    continue
                result = CliRunner().invoke(main, [command, *arguments], catch_exceptions=False)
                assert (program, result.exit_code) == ("twin", 0), result.output
                printed = result.stdout
                sys.stdout.write(f"$ twin {command} {shlex.join(arguments)}\n{printed}\n")
        elif language == "csv":
            files = [file.read_text(encoding="utf-8") for file in Path().glob("*/*.csv")]
            assert any({*text.splitlines()} <= {*file.splitlines()} for file in files), text
        elif command in EXACT:
            yield from (line for line in text.splitlines() if not is_quoted_from(line, printed))
        elif not resembles(text, printed):
            yield text


@pytest.mark.slow
@pytest.mark.parametrize("with_studies", [False, pytest.param(True, marks=pytest.mark.thorough)])
def test_the_tutorial_prints_what_it_shows_and_its_story_holds(with_studies, tmp_path, monkeypatch):
    """The two studies at the end take nearly as long as all the steps before them."""
    monkeypatch.chdir(tmp_path)
    steps = blocks("docs/tutorial.md")
    if not with_studies:
        steps = takewhile(lambda block: not block[2].startswith("twin compare"), steps)
    assert not list(follow(steps))

    tuesday = twin.open_run("tuesday")
    drivers, late = tuesday.diversions, tuesday.late_freight
    assert (len(drivers), (drivers.action != "continue").sum()) == (14, 8)
    assert "HIN" not in {*drivers.to}
    assert {*late.origin[late.arrives.isna()]} == {"NOT"}
    late = twin.open_run("wednesday").late_freight.query("late_hours > 6")
    assert {*zip(late.origin, late["product"], strict=True)} == {("NOT", "Express")}
    if not with_studies:
        return
    results = twin.open_run("comparison").results.set_index("strategy")
    assert results.sort_values("ranking_cost").index.tolist() == ["bypass", "reroute", "wait"]
    assert results.total_cost.idxmin() == "wait"
    assert "Warrington" in twin.open_run("hubs").summary["answer"][0]
    assert {plan.name for plan in Path("hubs/plans").iterdir()} == {"HIN", "WAR", "REA"}


def test_the_files_that_ship_are_those_of_the_generator(tmp_path):
    def contents(folder):
        return {f.relative_to(folder): f.read_text("utf-8") for f in folder.rglob("*.csv")}

    write_carrier(tmp_path / "made")
    written = twin.init(tmp_path / "copied", tutorial=True)
    assert contents(tmp_path / "copied") == contents(tmp_path / "made")
    assert sorted(written) == sorted((tmp_path / "copied").rglob("*.csv"))


def test_the_tutorial_replaces_no_file_and_takes_no_exports(tmp_path):
    (mine := tmp_path / "thursday-volumes.csv").write_text("mine", encoding="utf-8")
    with pytest.raises(twin.InputError, match="exists already"):
        twin.init(tmp_path, tutorial=True)
    with pytest.raises(twin.InputError, match="give no --from"):
        twin.init(tmp_path / "new", tutorial=True, exports=mine)
    assert [*tmp_path.iterdir()] == [mine] and mine.read_text(encoding="utf-8") == "mine"
