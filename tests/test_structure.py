"""Imports point down, and no private member crosses a package."""

import ast
import re

import pytest

import jpamc
from tests.support import ROOT

PAGE = (ROOT / "docs" / "architecture.md").read_text()
# The page's table of packages is the rule: a row may import only from the rows below it.
LAYERS = [
    re.findall(r"`(\w+)`", line.split("|")[1])
    for line in PAGE.partition("## The packages")[2].partition("\n## ")[0].splitlines()
    if line.startswith("| `")
]
HEIGHT = {name: -place for place, layer in enumerate(LAYERS) for name in layer}
SOURCES = sorted((ROOT / "jpamc").rglob("*.py"))


def package_of(path):
    return path.relative_to(ROOT / "jpamc").parts[0].removesuffix(".py")


def imports(path):
    """The dotted names that a file imports, in any place."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, path
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def private(name):
    return name.startswith("_") and not name.endswith("__")


def test_every_package_has_a_place():
    assert {package_of(path) for path in SOURCES} - {"__init__", "__main__"} == set(HEIGHT)


def test_imports_point_down():
    upward = [
        (str(path.relative_to(ROOT)), name)
        for path in SOURCES
        if (own := package_of(path)) in HEIGHT
        for name in imports(path)
        if name.partition(".")[0] == "jpamc" and own != "cli"
        if (other := f"{name}.".split(".")[1]) != own and HEIGHT.get(other, 1) >= HEIGHT[own]
    ]
    assert not upward


@pytest.mark.parametrize("folder", ["jpamc", "experiments"])
def test_no_private_member_is_used_outside_of_its_file(folder):
    tuple_methods = {"_replace", "_asdict", "_fields"}
    for path in (ROOT / folder).rglob("*.py"):
        assert not [name for name in imports(path) if any(map(private, name.split(".")))], path
        nodes = list(ast.walk(ast.parse(path.read_text())))
        members = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {node.attr for node in members if isinstance(node.ctx, ast.Store)}
        own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {node.id for node in nodes if isinstance(node, ast.Name)}
        assert not {node.attr for node in members if private(node.attr)} - own - tuple_methods, path


def test_every_public_name_is_found():
    assert set(jpamc.__all__) <= set(dir(jpamc)) and not hasattr(jpamc, "nonsense")
    assert all(getattr(jpamc, name).__name__ == name for name in jpamc.__all__)
