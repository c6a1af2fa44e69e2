"""Every public name explains itself, with an example that runs."""

import ast
import doctest
import functools
import inspect
import re
from pathlib import Path

import pytest

import metapop_app
import metapop_core
from metapop_core import charts
from metapop_core.analysis.attractors import AttractorClass, Census
from metapop_core.analysis.spectra import Spectrum
from metapop_core.modelling.registry import MODELS

PACKAGES = (metapop_core, metapop_app)
RESULTS = {each.__name__: each for each in (AttractorClass, Census, Spectrum)}
PUBLIC = RESULTS | {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (*PACKAGES, charts)
    for name in module.__all__
    if name != "__version__"
}


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith(("metapop_core", "metapop_app"))


def function_in(member):
    if isinstance(member, property):
        return member.fget
    if isinstance(member, functools.cached_property):
        return member.func
    member = getattr(member, "__func__", member)
    return member if inspect.isfunction(member) else None


def methods(kind):
    """Each public method or property that we wrote, with its own or its inherited docstring."""
    for name in dir(kind) if inspect.isclass(kind) else ():
        versions = [function_in(vars(base)[name]) for base in kind.__mro__ if name in vars(base)]
        if not name.startswith("_") and versions and is_ours(versions[0]):
            yield name, next((each.__doc__ for each in versions if each and each.__doc__), None)


def described_arguments(docstring):
    """The names that head an entry with some text, under Parameters."""
    section = re.search(r"(?ms)^Parameters\n-+\n(.*?)(?=^\S[^\n]*\n---|\Z)", docstring)
    heads = re.findall(r"(?m)^(\S[^:\n]*).*\n +\S", section[1]) if section else []
    return {name.strip(" *\\") for head in heads for name in head.split(",")}


def examples():
    """Each docstring with examples once, however many classes inherit it."""
    found = {}
    for name, thing in PUBLIC.items():
        members = [(f"{name}.{member}", text) for member, text in methods(thing)]
        for place, text in [(name, thing.__doc__), *members]:
            if ">>>" in (text or ""):
                found.setdefault(text, place)
    return [pytest.param(place, text, id=place) for text, place in found.items()]


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """Examples may write files and register models."""
    monkeypatch.chdir(tmp_path)
    registered = dict(MODELS)
    yield
    MODELS.clear()
    MODELS.update(registered)


@pytest.mark.parametrize(("place", "text"), examples())
def test_examples_give_what_they_show(place, text, scratch):
    test = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, place, None, 0)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    result = runner.run(test, out=report.append)
    assert not result.failed, "".join(report)
    assert result.attempted


def test_every_public_name_has_an_example():
    missing = [name for name, thing in PUBLIC.items() if ">>>" not in (thing.__doc__ or "")]
    assert not missing, "\n".join(missing)


def test_every_argument_of_a_public_function_is_described():
    missing = [
        f"{name}({argument})"
        for name, thing in PUBLIC.items()
        if inspect.isfunction(thing)
        for argument in inspect.signature(thing).parameters
        if argument not in described_arguments(inspect.getdoc(thing) or "")
    ]
    assert not missing, "\n".join(missing)


def test_every_public_method_has_a_docstring():
    missing = [
        f"{name}.{member}"
        for name, thing in PUBLIC.items()
        for member, text in methods(thing)
        if not text
    ]
    assert not missing, "\n".join(missing)


def test_every_class_and_module_says_what_it_is():
    missing = [
        f"{path}: {getattr(node, 'name', 'the module')}"
        for package in PACKAGES
        for path in sorted(Path(package.__file__).parent.rglob("*.py"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Module | ast.ClassDef) and not ast.get_docstring(node)
    ]
    assert not missing, "\n".join(missing)
