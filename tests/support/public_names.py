"""Lists the public names with their members and arguments, to record a release.

PYTHONPATH=tests python -m support.public_names > tests/core/io/released/signatures-COMMIT.txt
"""

import inspect

import metapop_app
import metapop_core


def _is_ours(thing):
    return getattr(thing, "__module__", "").startswith(("metapop_core", "metapop_app"))


def _arguments(thing):
    """The names of the arguments: those that may be positional, then a star, then the others."""
    if not (inspect.isroutine(thing) or inspect.isclass(thing)):
        return []
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:
        return []
    positional = [each.name for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD]
    keywords = [each.name for each in parameters if each.kind == each.KEYWORD_ONLY]
    return [*positional, "*", *keywords]


def _members(thing):
    if inspect.ismodule(thing):
        return [name for name, each in vars(thing).items() if _is_ours(each) and name[0] != "_"]
    owners = [each for each in getattr(thing, "__mro__", ()) if _is_ours(each)]
    return sorted({name for owner in owners for name in vars(owner) if name[0] != "_"})


def signatures():
    """The arguments of each public name, by its dotted name."""
    found = {}
    for package in (metapop_core, metapop_app):
        for name in package.__all__:
            thing = getattr(package, name)
            found[name] = _arguments(thing)
            for member in _members(thing):
                found[f"{name}.{member}"] = _arguments(getattr(thing, member))
    return found


if __name__ == "__main__":
    for name, arguments in signatures().items():
        print(name, *arguments)
