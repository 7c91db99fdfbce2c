"""The public interface is kept for good, so it changes only on purpose."""

import ast
import inspect
import re
from pathlib import Path

import twin
from twin.cli import main

MANUAL = Path(__file__).resolve().parents[2] / "docs" / "reference"
COMMANDS = (MANUAL / "commands.md").read_text("utf-8")
PYTHON = (MANUAL / "python.md").read_text("utf-8")


def test_the_public_names_are_those_of_the_reference():
    table = PYTHON.partition("| Name | What it is |")[2].partition("\n\n")[0]
    first_cells = "".join(re.findall(r"^\|([^|]*)\|", table, re.MULTILINE))
    assert sorted(re.findall(r"`(\w+)`", first_cells)) == twin.__all__ == dir(twin)


def test_each_name_is_there_and_documented():
    for name in twin.__all__:
        public = getattr(twin, name)
        assert public.__name__ == name and public.__doc__


def test_type_checkers_see_the_same_names():
    imports = (n for n in ast.walk(ast.parse(inspect.getsource(twin))) if isinstance(n, ast.If))
    seen = {name.name: line.module for line in next(imports).body for name in line.names}
    assert seen == twin._MODULE_OF


def test_optional_arguments_are_keywords():
    for function in filter(inspect.isfunction, (getattr(twin, name) for name in twin.__all__)):
        _, *others = inspect.signature(function).parameters.values()
        assert all(one.kind in (one.KEYWORD_ONLY, one.VAR_KEYWORD) for one in others)


def test_the_reference_has_each_option_of_each_command():
    shared = COMMANDS.partition("| Shared option |")[2].partition("\n\n")[0]
    shared = set(re.findall(r"^\| `(--[\w-]+)", shared, re.MULTILINE))
    for name, command in main.commands.items():
        (row,) = re.findall(rf"^\| `twin {name}\b.*", COMMANDS, re.MULTILINE)
        flags = {flag for option in command.params for flag in option.opts if flag[:2] == "--"}
        assert set(re.findall(r"--[\w-]+", row)) == flags - shared, name


def test_the_reference_explains_each_option():
    explained = set(re.findall(r"^\| `(--[\w-]+)", COMMANDS, re.MULTILINE))
    options = (option for command in main.commands.values() for option in command.params)
    assert explained == {flag for option in options for flag in option.opts if flag[:2] == "--"}
