"""The app serves every model through declarations, and each class name means one thing."""

import ast
from collections import Counter
from pathlib import Path

import metapop_app
import metapop_core
from metapop_core.modelling.registry import MODELS

BUILT_IN = [kind for kind in MODELS.values() if kind.__module__.startswith("metapop_core.")]


def nodes_of(package):
    for path in sorted(Path(package.__file__).parent.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            yield path, node


def test_no_class_name_means_two_things():
    names = Counter(
        node.name
        for package in (metapop_core, metapop_app)
        for _, node in nodes_of(package)
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_the_app_imports_no_model_class():
    classes = {kind.__name__ for kind in BUILT_IN}
    found = [
        f"{path.name}: {node.name}"
        for path, node in nodes_of(metapop_app)
        if isinstance(node, ast.alias) and node.name in classes
    ]
    assert found == []


def test_the_app_tests_for_no_key_variable_or_parameter_of_a_family():
    words = {word for kind in BUILT_IN for word in (kind.key, *kind.variables, *kind.declared())}
    # Charts call their columns so.
    words -= {"x", "y"}
    found = [
        f"{path.name}:{node.lineno}: {part.value}"
        for path, node in nodes_of(metapop_app)
        if isinstance(node, ast.Compare)
        for part in ast.walk(node)
        if isinstance(part, ast.Constant) and part.value in words
    ]
    assert found == []
