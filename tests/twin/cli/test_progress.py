import math

from twin import Status
from twin.cli.progress import progress_display

STATUSES = [
    Status("Choosing lines", objective=math.inf, bound=900),
    Status("Choosing lines", objective=1000, bound=990),
    *(Status("Routing [/days]", done, 50) for done in range(51)),
]


def shown(capsys):
    with progress_display() as progress:
        for status in STATUSES:
            progress(status)
    printed = capsys.readouterr()
    assert printed.out == ""
    return printed.err


def test_a_log_gets_a_few_plain_lines(capsys):
    assert shown(capsys).splitlines() == [
        "Choosing lines",
        "Choosing lines: score so far 1,000, provisional gap 1.0%",
        "Routing [/days]: 0 of 50",
        "Routing [/days]: 50 of 50",
    ]


def test_a_terminal_gets_a_live_bar(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    printed = shown(capsys)
    assert "━" in printed and "Routing [/days]" in printed and "50 of 50" in printed
