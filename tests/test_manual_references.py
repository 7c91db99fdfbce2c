"""The commands, settings and source files that the manual names all exist."""

import re
import shlex

import click
import pytest

from scenarios.model.settings import Settings, SettingsGroup
from tests.support import manual
from tests.support.manual import ROOT
from twin.cli import main

PAGES = {name: path.read_text(encoding="utf-8") for name, path in manual.PAGES.items()}
COMMANDS = [
    line.partition(" #")[0].strip()
    for text in PAGES.values()
    for block in re.findall(r"^```sh\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)
    for line in block.splitlines()
    if line.startswith("twin ")
]
SECTIONS = {
    name: type(field.default).model_fields
    for name, field in Settings.model_fields.items()
    if isinstance(field.default, SettingsGroup)
}


def test_each_command_is_accepted():
    assert COMMANDS
    for line in COMMANDS:
        _, name, *arguments = shlex.split(line)
        try:
            main.commands[name].make_context(name, arguments)
        except click.UsageError as error:
            pytest.fail(f"{line}: {error.format_message()}")


def test_the_commands_need_no_posix_shell():
    """Windows' shells do not share its single quotes, variables or continued lines."""
    assert [line for line in COMMANDS if re.search(r"['$\\]", line)] == []


def test_each_setting_exists():
    dotted = rf"(?<![\w./-])({'|'.join(SECTIONS)})\.(\w+)"
    unknown = [
        f"{page}: {section}.{key}"
        for page, text in PAGES.items()
        for section, key in re.findall(dotted, text)
        if key not in {*SECTIONS[section], "csv", "md", "py", "parquet", "groupby"}
    ]
    assert unknown == []


def test_each_source_file_of_the_architecture_exists():
    packages = ("scenarios", "optimizer", "twin", "tests", "benchmarks")
    paths = [path for package in packages for path in (ROOT / package).glob("**/*")]
    present = [f"/{path.relative_to(ROOT).as_posix()}" for path in [*paths, ROOT / "tests"]]
    named = re.findall(r"`([\w/]+(?:\.py|/))`", PAGES["docs/architecture.md"])
    assert named
    assert [n for n in named if not any(p.endswith(f"/{n.rstrip('/')}") for p in present)] == []
