"""`twin init`."""

from collections.abc import Sequence
from pathlib import Path

import click

import twin
from twin.cli import options


@click.command()
@click.argument("folder")
@click.option("--excel", is_flag=True, help="Write one workbook instead of CSV files.")
@options.as_json
def init(folder: str, excel: bool, as_json: bool) -> None:
    """Write a small commented case to edit."""

    _show_template(twin.init(folder, excel=excel), as_json=as_json)


def _show_template(files: Sequence[Path], *, as_json: bool) -> None:
    from twin.cli.terminal import say, say_json

    case = files[0] if len(files) == 1 else files[0].parent
    if as_json:
        say_json({"case": str(case), "files": [str(file) for file in files]})
        return
    typed = f'"{case}"' if " " in str(case) else str(case)
    say("Wrote a small example case:", "bold")
    for file in files:
        say(f"  {file}")
    say()
    say("Put your own network in place of the example's, then:")
    say(f"  twin check {typed}")
    say(f"  twin plan {typed}")
