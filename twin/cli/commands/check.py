"""This module defines `twin check`, which reports on a case without planning anything."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

import twin
from twin.cli import compiling, options


@click.command()
@options.case
@options.days("to check as well")
@click.option("--plan", metavar="FOLDER", help="A plan to check as well.")
@click.option("--out", metavar="FOLDER", help="Where to draw what was read. [default: runs/check]")
@options.overrides
@compiling.option
@options.as_json
def check(
    case: str, overrides: dict[str, str], compiles: bool | None, as_json: bool, **given: Any
) -> None:
    """Say and draw what was read, what was assumed and what is wrong."""
    with compiling.meanwhile(compiles, as_json) as compile_too:
        _check(case, overrides, compile_too, as_json, given)


def _check(
    source: str,
    overrides: Mapping[str, str],
    compile_too: compiling.AddSearches,
    as_json: bool,
    given: Mapping[str, Any],
) -> None:
    from optimizer.startup.searches import searches_for
    from twin.cli.terminal import say_json
    from twin.commands.check import findings_on

    try:
        case = twin.load_case(source, settings=overrides)
        compile_too(searches_for(case))
        findings = findings_on(case, draw=True, **given)
    except twin.InputError as error:
        if as_json:
            say_json({"faults": [asdict(fault) for fault in error.faults]})
        raise
    _show_findings(findings, as_json=as_json)


def _show_findings(findings: Mapping[str, Any], *, as_json: bool) -> None:
    from scenarios.base.phrases import counted
    from twin.cli.terminal import say, say_json, say_path

    if as_json:
        say_json(findings)
        return
    sections = {
        "overview": findings["case"],
        "read": "Read",
        "assumed": "Assumed",
        "warnings": "Warnings",
    }
    for key, title in sections.items():
        if findings[key]:
            say(title, "bold")
            for finding in findings[key]:
                say(f"  {finding}", "yellow" if key == "warnings" else "")
            say()
    warnings = len(findings["warnings"])
    say(f"No faults, {counted(warnings, 'warning')}." if warnings else "No faults and no warnings.")
    for key, label in (("skipped_rows", "Skipped"), ("page", "Page")):
        if key in findings["files"]:
            say_path(label, Path(findings["files"][key]))
