"""This module defines `twin report`, which writes a run's page and workbook again."""

import click

import twin
from twin.cli import options


@click.command()
@click.argument("run")
@click.option("--csv", is_flag=True, help="Also write the tables as CSV.")
@options.verbose
@options.as_json
def report(run: str, csv: bool, verbose: bool, as_json: bool) -> None:
    """Print a run's answer, and write its HTML page and workbook again from its logs."""
    from twin.cli.terminal import show_answer, show_files

    reported = twin.report(run, csv=csv)
    if not as_json:
        show_answer(reported, verbose=verbose)
    show_files(reported, as_json=as_json)
