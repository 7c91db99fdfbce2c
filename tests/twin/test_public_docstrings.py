"""The public interface documents each parameter and result, in NumPy style."""

import dataclasses
import inspect
import re

import pytest

import twin

PUBLIC = {name: getattr(twin, name) for name in twin.__all__}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)}
METHODS = {
    f"{class_name}.{name}": method
    for class_name, value in PUBLIC.items()
    if inspect.isclass(value)
    for name, method in inspect.getmembers(value, inspect.isfunction)
    if not name.startswith("_")
}
CALLABLES = FUNCTIONS | METHODS
STARS = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}


def entries(documented, section):
    """Return the heading of each entry of a section that has a description under it."""
    text = inspect.getdoc(documented).partition(f"{section}\n{'-' * len(section)}\n")[2]
    body = re.split(r"\n\n\w+\n-+\n", text)[0]
    return re.findall(r"^(\S.*)\n {4}\S", body, re.MULTILINE)


def documented_names(documented, section):
    return [entry.partition(" : ")[0] for entry in entries(documented, section)]


def parameter_names(function):
    parameters = inspect.signature(function).parameters.values()
    return [STARS.get(p.kind, "") + p.name for p in parameters if p.name != "self"]


def test_functions_and_methods_are_found():
    assert {"plan", "Run.table", "Case.replace", "Policy.plan_day"} <= CALLABLES.keys()


@pytest.mark.parametrize("name", CALLABLES)
def test_the_documented_parameters_are_those_of_the_signature(name):
    assert documented_names(CALLABLES[name], "Parameters") == parameter_names(CALLABLES[name])


@pytest.mark.parametrize("name", CALLABLES)
def test_the_result_is_documented(name):
    function = CALLABLES[name]
    assert entries(function, "Yields" if inspect.isgeneratorfunction(function) else "Returns")


@pytest.mark.parametrize("name", CALLABLES)
def test_the_documented_defaults_are_those_of_the_signature(name):
    parameters = inspect.signature(CALLABLES[name]).parameters
    for entry in entries(CALLABLES[name], "Parameters"):
        parameter = parameters[entry.partition(" : ")[0].lstrip("*")]
        if isinstance(parameter.default, str | int):
            assert entry.replace('"', "'").endswith(f", default {parameter.default!r}")


@pytest.mark.parametrize("record", [twin.Plan, twin.Status])
def test_the_fields_of_a_record_are_documented(record):
    fields = [field.name for field in dataclasses.fields(record)]
    assert documented_names(record, "Attributes") == fields
