"""A description of the public surface: a flat mapping from each public thing to what it accepts.

A release is held fixed by saving it: `python -m tests.releases.surface tests/releases/N`.
"""

import dataclasses
import inspect
import json
import sys
import tempfile
import types
import typing
from pathlib import Path

import pandas as pd

import twin
from scenarios.model.settings import Settings
from scenarios.reading.schema import SCHEMAS
from tests.support.cases import FIVE_DC
from twin.cli import main

_QUICK = {"effort": "quick", "workers": 1}
_CASES_OF_RELEASE_2 = Path(__file__).parent / "2" / "cases"


def sample_runs(folder):
    """Make small runs that between them write every table and fill every key of every summary."""
    return [*_steady_flow_runs(folder / "1"), *_runs_with_operations(folder / "2")]


def _steady_flow_runs(folder):
    given = twin.load_case(FIVE_DC).tables
    case = twin.load_case(
        FIVE_DC,
        settings={"start": "2025-03-01", "days": 6, "risk.samples": 4},
        demand=given["demand"].assign(sd_m3=8.0, promised_hours=[24, 24, 24, 7]),
    )
    plan = twin.plan(case, out=folder / "plan", **_QUICK)
    options = {
        "route": {"plan": plan, "days": FIVE_DC / "test-days.csv"},
        "replay": {"strategy": "mean", "calibrate": True},
        "validate": {"samples": 40, "sampling_gap": 2, "strategies": ["cvar", "mean", "reroute"]},
        "compare": {"strategies": ["mean", "reroute", "wait"], "replications": 2},
        "sweep": {"vary": {"factors.fixed_cost": [1, 5000]}, "samples": 3},
        "stress": {"dcs": ["C", "D"], "samples": 3},
    }
    # A new line pays back in money only against a baseline that has a dear way round.
    detours = pd.DataFrame({"origin": ["B", "E"], "destination": ["E", "D"], "km": [400, 100]})
    cases = {"compare": case.replace(lines=pd.concat([given["lines"], detours]), routes=None)}
    # An instruction always gives a warning.
    told = {"strategies": ["mean"], "replications": 1, "forbid": ["B>D"]}
    warned = twin.compare(case, out=folder / "warned", **told, **_QUICK)
    return [plan, warned] + [
        getattr(twin, name)(cases.get(name, case), out=folder / name, **own, **_QUICK)
        for name, own in options.items()
    ]


def _runs_with_operations(folder):
    """Run each command with a timetable, a fleet, roaming trucks, stand-ins and an upgrade."""
    case, days = _CASES_OF_RELEASE_2 / "operations", _CASES_OF_RELEASE_2 / "days.csv"
    plan = twin.plan(case, out=folder / "plan", **_QUICK)
    options = {
        "replay": {"plan": plan},
        "route": {"plan": plan, "days": days, "after": folder / "replay"},
        "validate": {"plans": [plan], "strategies": ["reroute"], "days": days},
        "compare": {"plans": [plan], "strategies": ["reroute"], "replications": 2},
        "sweep": {"vary": {"max_new_lines": [0, 2]}, "strategies": ["mean"], "samples": 2},
        "stress": {"dcs": ["X"], "served_from": ["B"], "samples": 2},
    }
    return [plan] + [
        getattr(twin, name)(case, out=folder / name, **own, **_QUICK)
        for name, own in options.items()
    ]


def describe(runs):
    """Each value is a list, to which a later release may add but from which it may not take."""
    found = {}
    for part in (_python(), _command_line(), _settings(), _input_tables(), _outputs(runs)):
        for key, values in part:
            found[key] = sorted({*found.get(key, ()), *values})
    return dict(sorted(found.items()))


def _python():
    for name in twin.__all__:
        public = getattr(twin, name)
        yield f"twin.{name}", ["class" if inspect.isclass(public) else "function"]
        if not inspect.isclass(public):
            yield from _signature(f"twin.{name}", public)
            continue
        yield f"twin.{name} is a", [base.__name__ for base in public.__mro__[1:]]
        fields = dataclasses.fields(public) if dataclasses.is_dataclass(public) else ()
        yield (
            f"twin.{name} has",
            [n for n in (*vars(public), *(f.name for f in fields)) if n[0] != "_"],
        )
        for member, value in vars(public).items():
            built_by_users = member == "__init__" and name in (
                "Plan",
                "Run",
                "Status",
                "InputError",
            )
            if inspect.isfunction(value) and (member[0] != "_" or built_by_users):
                yield from _signature(f"twin.{name}.{member}", value)


def _signature(name, function):
    signature = inspect.signature(function)
    for position, one in enumerate(signature.parameters.values()):
        place = one.kind.name if one.kind != one.POSITIONAL_OR_KEYWORD else f"position {position}"
        default = getattr(one.default, "__name__", repr(one.default))
        yield f"{name}({one.name})", [place, f"default {default}", *_types(one.annotation)]
    required = [
        one.name
        for one in signature.parameters.values()
        if one.default is one.empty and one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)
    ]
    yield name, [f"needs {required}", f"returns {_types(signature.return_annotation)}"]


def _types(annotation):
    if isinstance(annotation, str):
        return [annotation.partition("[")[0]]
    origin = typing.get_origin(annotation)
    if origin in (typing.Union, types.UnionType):
        return sorted(name for one in typing.get_args(annotation) for name in _types(one))
    if origin is typing.Literal:
        return [repr(value) for value in typing.get_args(annotation)]
    return [getattr(origin or annotation, "__name__", str(annotation))]


def _command_line():
    for name, command in {"": main, **main.commands}.items():
        arguments = [one.name for one in command.params if one.param_type_name == "argument"]
        required = [one.opts[0] for one in command.params if one.required]
        yield f"$ twin {name}".strip(), [f"takes {arguments}", f"needs {sorted(required)}"]
        for one in command.params:
            facts = [one.type.name, *getattr(one.type, "choices", ())]
            for flag in (flag for flag in one.opts if flag.startswith("-")):
                yield f"$ twin {name} {flag}", facts + ["may be repeated"] * one.multiple


def _settings():
    schema = Settings.model_json_schema()

    def walk(node, key):
        node = schema["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
        for option in node.get("anyOf", ()):
            yield from walk(option, key)
        for name, inner in node.get("properties", {}).items():
            yield from walk(inner, f"{key}.{name}")
        if isinstance(node.get("items"), dict):
            yield from walk(node["items"], f"{key}[]")
        facts = [node.get("type"), *node.get("enum", ())]
        facts += [f"default {node['default']}"] if "default" in node else []
        facts += [f"needs {node.get('required', [])}"] if "properties" in node else []
        yield key, [fact for fact in facts if fact]

    return walk(schema, "settings")


def _input_tables():
    for name, schema in SCHEMAS.items():
        for column in schema.columns:
            yield f"case table {name}.{column.name}", [column.kind, *column.aliases.split()]


def _outputs(runs):
    for run in runs:
        command = run.command
        yield f"{command} writes", run.manifest["files"]
        yield from _json(run.summary, f"{command} summary")
        yield from _json({**run.manifest, "settings": {}, "files": []}, f"{command} run.json")
        for plan in sorted(run.folder.rglob("plan.json")):
            yield from _json(json.loads(plan.read_bytes()), f"{command} plan.json")
        for table in run.tables:
            for column in run.arrow(table).schema:
                unit = column.metadata[b"unit"].decode()
                yield f"{command} table {table}.{column.name}", [str(column.type), f"in {unit}"]
    yield "check gives", twin.check(FIVE_DC).columns


def _json(value, key):
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _json(inner, f"{key}.{name}")
    elif isinstance(value, list):
        for inner in value:
            yield from _json(inner, f"{key}[]")
    kind = "number" if type(value) in (int, float) else type(value).__name__
    yield key, [] if value is None else [kind]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        surface = describe(sample_runs(Path(scratch)))
    rows = (f"{json.dumps(k)}: {json.dumps(v, ensure_ascii=False)}" for k, v in surface.items())
    Path(sys.argv[1], "surface.json").write_text("{\n" + ",\n".join(rows) + "\n}\n", "utf-8")
