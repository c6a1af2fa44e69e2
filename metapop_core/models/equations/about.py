"""The About text of typed equations, put together from the comments in them."""

import itertools
from dataclasses import replace

from metapop_core.display.about import About, gist_of, own_words
from metapop_core.display.references import cited_in
from metapop_core.language.vocabulary import FUNCTIONS, GIVEN
from metapop_core.models.equations.classics import CLASSICS
from metapop_core.models.equations.model import Equations

_MEANINGS = {**GIVEN, **{name: each.meaning for name, each in FUNCTIONS.items() if each.meaning}}
_SIGNS = {"laplacian": "∇²", "grad": "∇", "div": "∇·", "pi": "π"}
_KINDS = {
    "next_value": "a variable, with a value in each patch",
    "rate": "a variable, with a value in each patch",
    "definition": "a shorthand, defined in the equations",
    "function": "a function, defined in the equations",
}
_HOW_TO = (
    "The model is the text in the editor, and runs as you type. Comments at the top of the text "
    "become this account, and a comment after a line explains its symbol."
)


def _opening_comments(text: str) -> list[str]:
    lines = (line.strip() for line in text.strip().splitlines())
    comments = itertools.takewhile(lambda line: line.startswith("#"), lines)
    return [words for line in comments if (words := line.lstrip("#").strip())]


def _symbols(model: Equations, classic: About) -> dict[str, str]:
    """Return the meaning of each name in the typeset equations, except the parameters."""
    program = model.program
    parameters = {each.name for each in program.parameters}
    heads = [each.head for each in program.statements if each.head.name not in parameters]
    told = {**classic.names, **classic.symbols}
    told.update({each.name: each.comment for each in heads if each.comment and each.kind in _KINDS})
    symbols = {
        each.name: told.get(each.name, _KINDS[each.kind]) for each in heads if each.kind in _KINDS
    }
    used = {term.text for term in program.terms() if term.kind in ("given", "call")}
    for name, meaning in _MEANINGS.items():
        if name in used:
            symbols.setdefault(_SIGNS.get(name, name), meaning)
    if any(name.startswith("d/d") and name != "d/dt" for name in used):
        symbols["∂/∂x"] = "the slope along an axis; ∂² is the slope of that slope"
    if program.is_flow:
        return {**symbols, "d/dt": "the rate of change in time"}
    return {**symbols, "t": "the generation; t + 1 is the next one"}


def account_of(model: Equations) -> About:
    """Return the `About` of typed equations.

    A built-in classic has its own. For any other text it is made from the comments.
    """
    comments = _opening_comments(model.text)
    sources = cited_in(" ".join([model.paper, *comments]))
    about = CLASSICS.get(model.text)
    if about is None:
        # A line that only credits a paper says nothing of what is modelled.
        telling = [line for line in comments if not (line.startswith("After ") and cited_in(line))]
        described = own_words(model._base)
        story = described or ((" ".join(telling),) if telling else ())
        # Comments that were left from a classic may no longer be true of the edited text.
        is_borrowed = any(comments == _opening_comments(text) for text in CLASSICS)
        gist = gist_of(story[0]) if story else ""
        if is_borrowed and story and not described:
            gist = "your own equations"
        about = About(gist=gist, story=story)
    elif model.key != Equations.key:
        about = replace(about, experiments=())
    return replace(
        about,
        story=(*about.story, _HOW_TO),
        symbols=_symbols(model, about),
        sources=sources or ((model.paper,) if model.paper else ()),
    )
