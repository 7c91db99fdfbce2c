"""Rules of style that no linter holds."""

import ast
from pathlib import Path

import twin

ROOT = Path(twin.__file__).parents[1]
CLASSES = [
    node
    for package in ("scenarios", "optimizer", "twin")
    for path in (ROOT / package).rglob("*.py")
    for node in ast.parse(path.read_text(encoding="utf-8")).body
    if isinstance(node, ast.ClassDef)
]


def test_every_class_has_a_docstring():
    assert [node.name for node in CLASSES if not ast.get_docstring(node)] == []
