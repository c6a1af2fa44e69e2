"""A system in plain words: what is on screen, the biology, its symbols and things to try."""

import functools
import inspect
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from metapop_core.display.presets import Preset
from metapop_core.display.references import cited_in
from metapop_core.modelling.model import Model
from metapop_core.space import Lattice, Network
from metapop_core.wording import counted

COMPETITION = "Competition and dispersal"
EXTINCTION = "Extinction and recolonisation"
STAGES = "Adults and juveniles"
PREDATION = "Predators and prey"
OWN_TOPIC = "Your own"

# What means the same in the equations of every built-in system.
NOTATION = {
    "t": "time",
    "←": "becomes, in the next step",
    "Σ": "a sum over patches",
    "∼ Normal": "is drawn at random, with this mean and variance",
}
_SIGNS = {
    "Normal": "𝒩",
    r"\leftarrow": "←",
    r"\sum": "Σ",
    r"\sim": "∼",
    r"\propto": "∝",
    r"\langle": "⟨",
    r"\lfloor": "⌊",
    r"\Delta": "Δ",
    r"\lambda": "λ",
}
_LAYOUTS = {
    "chain": "a chain",
    "ring": "a ring",
    "grid": "a grid",
    "star": "a star",
    "complete": "a fully linked network",
    "small_world": "a small-world network",
    "river": "a river",
}
_LONGEST_GIST = 140


@dataclass(frozen=True)
class About:
    """What a newcomer needs to know of a system."""

    gist: str = ""  # what is modelled, in one sentence
    story: tuple[str, ...] = ()  # the biology, by paragraph
    symbols: Mapping[str, str] = field(default_factory=dict)  # of the equations, with meanings
    experiments: tuple[Preset, ...] = ()  # each title says what is changed, and what follows
    sources: tuple[str, ...] = ()  # keys of `REFERENCES`, or else citations as they stand
    names: Mapping[str, str] = field(default_factory=dict)  # of variables that are only letters


def symbols_in(tex: Iterable[str]) -> set[str]:
    """The letters and signs in lines of TeX that a reader needs to have explained."""
    return set(_symbols_in(" ".join(tex)))


@functools.lru_cache(maxsize=512)
def _symbols_in(text: str) -> frozenset[str]:
    for command, sign in _SIGNS.items():
        text = text.replace(command, sign)
    # Words, the d of a derivative and the e of an exponential are no symbols.
    text = re.sub(r"\\text\{[^}]*\}|(?<=\\frac\{)d(?=\w)|(?<=\{)d(?=t\})|\be\^", " ", text)
    text = re.sub(r"\\[a-zA-Z]+", " ", text)
    return frozenset(each for each in text if each.isalpha() or each in _SIGNS.values())


def in_use(symbols: Mapping[str, str], tex: Iterable[str]) -> dict[str, str]:
    """Those of the `symbols`, and of the common notation, that occur in the lines of `tex`."""
    used = symbols_in(tex)
    known = {**symbols, **NOTATION}
    return {name: meaning for name, meaning in known.items() if symbols_in([name]) <= used}


def is_built_in(kind: type) -> bool:
    """Whether a model's class is one of the project's."""
    return kind.__module__.startswith("metapop_core.")


def own_words(kind: type) -> tuple[str, ...]:
    """The paragraphs of the docstring of a user's class, up to its first section."""
    if is_built_in(kind):
        return ()
    text = inspect.cleandoc(vars(kind).get("__doc__") or "")
    opening = re.split(r"^(?:[\w ]+\n-{3,}$|\s*>>>)", text, maxsplit=1, flags=re.MULTILINE)[0]
    if opening.strip() == f"The model {kind.__name__}.":
        return ()  # What a class without a docstring is given.
    return tuple(" ".join(each.split()) for each in opening.split("\n\n") if each.strip())


def gist_of(text: str) -> str:
    """The first sentence of `text`, if it is short enough to stand over the picture."""
    first = re.split(r"(?<=[\w)]{2}[.!?])\s+(?=[A-Z])", text, maxsplit=1)[0]
    return first if len(first) <= _LONGEST_GIST else ""


def account_from_class(model: Model) -> About:
    """What the docstring and the `paper` of a user's model say."""
    story = own_words(type(model))
    sources = cited_in(model.paper) or ((model.paper,) if model.paper else ())
    return About(gist=gist_of(story[0]) if story else "", story=story, sources=sources)


def place_of(model: Model) -> str:
    """Where the model's patches lie, such as "on a ring of 20 patches"."""
    if model.space.habitat:
        return f"on a map with {counted(model.space.land_count, 'cell')} of habitat"
    if model.patch_count == 1:
        return "in a single patch"
    space = model.space
    patches = counted(model.patch_count, "patch", "patches")
    if isinstance(space, Network):
        is_own = getattr(model, "network", None) is not None
        layout = "" if is_own else str(getattr(model, "layout", ""))
        return f"on {_LAYOUTS.get(layout, 'a network')} of {patches}"
    if len(model.shape) == 2:
        return f"on a grid of {model.shape[0]} × {model.shape[1]} patches"
    if model.patch_count == 2:
        return "in two patches"
    is_ring = isinstance(space, Lattice) and space.boundary == "periodic"
    return f"on a {'ring' if is_ring else 'chain'} of {patches}"
