import pytest

from twin.cli import terminal
from twin.cli.terminal import say_table
from twin.reporting.printed import Listing

HEADERS = ["plan", *(f"a long heading {n}" for n in range(8))]
ROWS = [[name, *(f"{12_345_678 + n:,}" for n in range(8))] for name in ("武汉 first", "second")]


@pytest.mark.parametrize("width", [40, 80, 200])
def test_a_table_fits_and_never_breaks_a_number(monkeypatch, capsys, width):
    monkeypatch.setattr(terminal, "_WIDTH_IN_A_FILE", width)
    say_table(Listing(HEADERS, ROWS))
    printed = capsys.readouterr().out
    assert max(map(len, printed.splitlines())) <= width
    assert all(printed.count(number) == 2 for number in ROWS[0][1:])
    assert printed.count("second") == {40: 4, 80: 2, 200: 1}[width]


def test_a_long_table_says_what_it_leaves_out(capsys):
    say_table(Listing(["n"], [[str(n)] for n in range(100)], rest_in="the report"))
    assert "and 85 more, in the report" in capsys.readouterr().out


def test_a_cell_cannot_steer_the_terminal(capsys):
    say_table(Listing(["[bold]dc"], [["\x1b[2Jx\n[/]"]]))
    printed = capsys.readouterr().out
    assert "[bold]dc" in printed and r"\x1b[2Jx\n[/]" in printed


def test_an_id_cannot_reverse_the_text_after_it(capsys):
    say_table(Listing(["dc"], [["A\u202eB"], ["C\u2067D"], ["חיפה"]]))
    printed = capsys.readouterr().out
    assert r"A\u202eB" in printed and r"C\u2067D" in printed and "חיפה" in printed


def test_a_table_with_no_rows_is_its_headers(capsys):
    say_table(Listing(("a", "b"), []))
    assert capsys.readouterr().out.split()[:2] == ["a", "b"]
