"""Moves typed equations between one patch and a landscape, as their text asks or a click does."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from metapop_core.errors import InputError
from metapop_core.language.mistakes import Edit, Mend, added_lines
from metapop_core.language.operations import DERIVATIVES, SPATIAL
from metapop_core.language.program import Program
from metapop_core.language.syntax import Statement
from metapop_core.modelling.model import Model
from metapop_core.models.equations.model import Equations

# The sizes of a new landscape. The first one within a server's limits is taken.
_SHAPES = ((64, 64), (32, 32), (16, 16), (4, 4))
# One patch is cheap, so its flow is sampled often enough to draw a cycle smoothly.
_SAMPLING_OF_ONE_PATCH = 0.25
_USUAL_SAMPLING = 1.0


def speaks_of_space(program: Program) -> bool:
    """Whether the equations or their start have a term that involves other patches or places."""
    of_space = (*SPATIAL, *DERIVATIVES, "x", "y", "habitat")
    return bool(program.count(*of_space) or program.start.count(*of_space))


def can_be_spread(model: Model) -> bool:
    """Whether `model` is typed equations in one patch."""
    return isinstance(model, Equations) and model.patch_count == 1


def landscape_of(model: Model) -> dict[str, Any]:
    """Return the size and layout of typed equations in several patches; else an empty dict."""
    if not isinstance(model, Equations) or model.patch_count == 1 or _has_own_places(model):
        return {}
    return {"shape": model.shape, "layout": model.layout}


def _has_own_places(model: Equations) -> bool:
    return model.habitat is not None or model.network is not None


def _shared_opening(text: str, other: str) -> int:
    """Return how many characters two texts have in common before they first differ."""
    differing = (at for at, pair in enumerate(zip(text, other, strict=False)) if pair[0] != pair[1])
    return next(differing, min(len(text), len(other)))


def _is_another_model(old: str, new: str) -> bool:
    """Whether most of the text was replaced. An edit in one place leaves both its ends alone."""
    old, new = old.strip(), new.strip()
    return _shared_opening(old, new) + _shared_opening(old[::-1], new[::-1]) < len(old) / 2


def _in_one_patch(model: Equations, text: str, is_flow: bool) -> Equations:
    values: dict[str, Any] = {"text": text, "shape": (1,), "layout": "lattice"}
    was_sampled_for_it = model.patch_count == 1 and model.continuous
    if is_flow and not was_sampled_for_it and model.sampling == _USUAL_SAMPLING:
        values["sampling"] = _SAMPLING_OF_ONE_PATCH
    return model.changed(**values)


def _on_a_landscape(
    model: Equations, text: str, earlier: Mapping[str, Any], check: Callable[[Model], None]
) -> Equations:
    """Return `text` on the `earlier` landscape, or else on the largest grid that `check` allows."""
    values: dict[str, Any] = {"text": text}
    if model.sampling == _SAMPLING_OF_ONE_PATCH:
        values["sampling"] = _USUAL_SAMPLING
    grids = [{"shape": shape, "layout": "lattice"} for shape in _SHAPES]
    *larger, smallest = filter(None, [earlier, *grids])
    for landscape in larger:
        with contextlib.suppress(InputError):
            spread = model.changed(**values, **landscape)
            check(spread)
            return spread
    return model.changed(**values, **smallest)


def retyped(
    model: Model, text: str, *, earlier: Mapping[str, Any], check: Callable[[Model], None]
) -> Model:
    """Return `model` with a new `text`, in one patch or in many, whichever that text is about.

    The size changes only when a text gains or loses its terms of space, or is replaced as a whole.
    So a size that the user chose survives an edit, and a user's map or network always stays.
    `earlier` is the `landscape_of` the last model with many patches, and `check` raises
    `InputError` for a model that is too large.
    """
    assert isinstance(model, Equations)
    program = model.class_for({"text": text}).program
    has_space = speaks_of_space(program)
    is_new = has_space != speaks_of_space(model.program) or _is_another_model(model.text, text)
    if not is_new or _has_own_places(model):
        return model.changed(text=text)
    if not has_space:
        return _in_one_patch(model, text, program.is_flow)
    if model.patch_count == 1:
        return _on_a_landscape(model, text, earlier, check)
    return model.changed(text=text)


def _unused_name(program: Program, first_choice: str) -> str:
    used = {each.head.name for each in program.statements}
    used.update(name for each in program.statements for name in each.head.arguments)
    names = (first_choice, "move", *(f"move{number}" for number in range(2, len(used) + 3)))
    return next(name for name in names if name not in used)


def _movement(equation: Statement, parameter: str, is_flow: bool) -> Iterator[Edit]:
    """Yield the edits that let the variable of `equation` move between neighbouring patches."""
    head = equation.head
    body = head.body[0].span.to(head.body[-1].span)
    if head.is_change:
        yield from body.bracketed(f"disperse({head.name} + (", f"), {parameter}) - {head.name}")
    elif not is_flow:
        yield from body.bracketed("disperse(", f", {parameter})")
    elif head.is_per_head:
        yield head.span.replaced_by(f"d{head.name}/dt")
        yield from body.bracketed(f"{head.name}*(", f") + {parameter}*∇²{head.name}")
    elif any(each.kind == "COMPARE" or each.text == "if" for each in head.body):
        yield from body.bracketed("(", f") + {parameter}*∇²{head.name}")
    else:
        yield body.bracketed(closing=f" + {parameter}*∇²{head.name}")[1]


def _with_movement(model: Equations) -> tuple[str, str]:
    """Return the text with terms that move its variables, and a sentence on what was added."""
    program = model.program
    # A signed variable is usually a condition such as the weather, which does not disperse.
    densities = [each for row, each in enumerate(program.equations) if not program.signed[row]]
    moving = densities or program.equations
    *others, last = (each.head.name for each in moving)
    names = f"{', '.join(others)} and {last}" if others else last
    if program.is_flow:
        name = _unused_name(program, "D")
        line = f"{name} = 0.5 in 0..2  # Movement between patches"
        told = f"The new ∇² terms let {names} spread to neighbouring patches, at the rate {name}."
    else:
        name = _unused_name(program, "move")
        line = f"{name} = 0.1 in 0..1  # Share that moves to neighbours"
        told = f"With disperse, the share “{name}” of {names} now goes to neighbouring patches."
    edits = [edit for each in moving for edit in _movement(each, name, program.is_flow)]
    return Mend("", (*edits, added_lines(line))).applied_to(model.text), told


def spread_out(
    model: Model, *, earlier: Mapping[str, Any], check: Callable[[Model], None]
) -> tuple[Model, str]:
    """Return one-patch equations on a landscape, and a sentence on any terms that were added.

    Equations with no term of space get one, or the patches would not affect each other. The other
    arguments are those of `retyped`.
    """
    assert isinstance(model, Equations)
    if speaks_of_space(model.program):
        return _on_a_landscape(model, model.text, earlier, check), ""
    text, told = _with_movement(model)
    return _on_a_landscape(model, text, {}, check), told
