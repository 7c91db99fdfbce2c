"""This module defines `twin report`, which writes a run's page and workbook again."""

import click

import twin
from twin.cli import options


@click.command()
@click.argument("run")
@click.option("--csv", is_flag=True, help="Also write the tables as CSV.")
@options.as_json
def report(run: str, csv: bool, as_json: bool) -> None:
    """Write a run's HTML page and workbook again, from its logs."""
    from twin.cli.terminal import show_files

    show_files(twin.report(run, csv=csv), as_json=as_json)
