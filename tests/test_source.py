"""Every public module, class and function begins its docstring with a full sentence."""

import ast
from pathlib import Path

import twin

ROOT = Path(twin.__file__).parents[1]
SOURCES = [
    path
    for package in ("scenarios", "optimizer", "twin")
    for path in (ROOT / package).rglob("*.py")
]


def public_definitions(node):
    """Yield a module or class, and the public classes, functions and methods in it."""
    yield node
    if isinstance(node, ast.Module | ast.ClassDef):
        for child in node.body:
            if isinstance(child, ast.ClassDef | ast.FunctionDef) and child.name[0] != "_":
                yield from public_definitions(child)


def starts_with_a_sentence(docstring):
    """Judge by form alone: a capital or a quoted name, three words or more, and a full stop."""
    paragraph = (docstring or "").partition("\n\n")[0]
    return len(paragraph.split()) >= 3 and not paragraph[0].islower() and paragraph.endswith(".")


def test_every_public_docstring_starts_with_a_full_sentence():
    faulty = [
        f"{path.relative_to(ROOT)}: {getattr(node, 'name', 'the module')}"
        for path in SOURCES
        for node in public_definitions(ast.parse(path.read_text(encoding="utf-8")))
        if not starts_with_a_sentence(ast.get_docstring(node))
    ]
    assert faulty == []
