"""What the language accepts, what it says of mistakes, and what becomes of an edit."""

import ast
import contextlib
import gc
import pickle
import weakref
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from metapop_core import DivergedError, Equations, InputError, Simulation, language
from metapop_core.language.mistakes import EquationError
from metapop_core.language.program import read_program
from metapop_core.models import equations
from metapop_core.models.equations import dynamics
from metapop_core.models.equations.model import HOST_PARASITOID
from support.textbook import FROM_BOOKS, TEXTBOOK

LOGISTIC = "r = 2 in 0..4\nN' = r*N*(1 - N)"


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("10 + -N^2", 1),
        ("N^-2", 1 / 9),
        ("2^N^2", 512),
        ("2 ** N − 1", 7),
        ("12 / N / 2 · 5 × 2", 20),
        ("10 - N - 2", 5),
        ("1e-1 * N + .5", 0.8),
        ("k * habitat", 2),
        ("1 - N", 0),
    ],
)
def test_expressions_mean_what_they_do_on_paper(expression, value):
    model = Equations(f"N' = {expression}", shape=3)
    np.testing.assert_allclose(model.step(np.full((1, 3), 3.0)), value, rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("N' = rN", "Line 1, column 6: r is not defined"),
        ("growth = 2\nN' = grwoth*N", "Line 2, column 6: .*growth"),
        ("N' = N 2", r"Line 1, column 8: An operator is missing"),
        ("N' = exp(N", "Line 1, column 9: This bracket is never closed"),
        ("N' = N %", "column 8: '%' has no meaning"),
        ("N' = pow(N, 2)", r"Write a\^b"),
        ("N' = disperse(N)", r"Write disperse\(N, 0.1\)"),
        ("N' = P\ndP/dt = N", "Line 2, .*not both"),
        ("dN/dt = normal()", "needs next values"),
        ("shape = 2\nN' = N", "shape is a setting"),
        ("r = 9 in 0..1\nN' = N", "outside the range"),
        ("N' = a\na = b\nb = 2*a", "Lines 2 and 3 each need the other"),
        ("# nothing", "no equation yet"),
        ("N' = __import__('os')", "Line 1, column 6"),
        ("\n".join(f"x{each}' = 1" for each in range(9)), "8 variables at most"),
        ("N' = " + "(" * 4000 + "N", "never closed"),
        ("N' = " + "-" * 4000 + "N", "too long"),
        ("N' = " + "around(" * 6 + "N" + ")" * 6, "5 inside each other"),
        ("N' = " + "+".join(f"N^1.{each}1" for each in range(60)), "2,000 additions"),
        ("N' = N" + " " * 10_000, "10,000 characters"),
    ],
    ids=range(20),
)
def test_a_mistake_is_named_with_its_place(text, message):
    with pytest.raises(InputError, match=message):
        Equations(text)


PIECES = [*"NPrkλ'=+-*/^(),01#\n", "2.5", "1e99", "in", "..", "dN/dt", "N(0)", "exp", "log", "max"]
SPATIAL = ["around(", "disperse(", "normal()", "habitat", "\nN' = ", "\nr = 1\n"]
SIGNS = [
    *"²₁ₜ√∇∂Δπ·|[]{}<>≤;~txye_",
    "∇²",
    "∂N/∂x",
    "/∂x²",
    "d/dt",
    "_{t+1}",
    "[t-1]",
    "~ N(",
    "==",
]
WORDS = "if then else and or otherwise where signed sin ln div grad mean cell_size".split()  # noqa: SIM905
CALLS = ["convolve(N,", "gaussian(", "poisson(", "binomial(", "uniform()", "\nf(u) = ", "f("]
BOOKS = [*TEXTBOOK.values(), *FROM_BOOKS.values()]


@st.composite
def texts(draw):
    piece = st.sampled_from([*PIECES, *SPATIAL, *SIGNS, *WORDS, *CALLS])
    pieces = st.lists(piece, max_size=12).map(draw(st.sampled_from([" ", ""])).join)
    inserted = draw(pieces | st.text(max_size=20))
    base = draw(st.sampled_from(["", "N' = ", LOGISTIC, HOST_PARASITOID]) | st.sampled_from(BOOKS))
    start = draw(st.integers(0, len(base)))
    return base[:start] + inserted + base[start + draw(st.integers(0, 3)) :]


@settings(max_examples=300)
@given(texts())
def test_any_text_gives_a_model_or_an_input_error(text):
    try:
        sim = Simulation(Equations(text, shape=(3, 3)))
    except InputError as error:
        assert 1 <= error.line <= text.count("\n") + text.count("\r") + 1 and error.column >= 1
        for mend in error.mends:
            with contextlib.suppress(EquationError):
                read_program(mend.applied_to(text))
        return
    try:
        sim.advance(3)
    except DivergedError as error:
        assert "ine " in str(error)
    assert (sim.state[~np.array(sim.model.program.signed)] >= 0).all()
    assert sim.model.verdict(sim.observe()).text and sim.model.equations()


def test_no_text_can_reach_pythons_compiler():
    folders = [Path(package.__file__).parent for package in (language, equations)]
    for path in (path for folder in folders for path in folder.glob("*.py")):
        names = {
            each.id for each in ast.walk(ast.parse(path.read_bytes())) if isinstance(each, ast.Name)
        }
        assert not names & {"eval", "exec", "compile", "ast", "__import__"}, path


def test_a_value_that_is_not_finite_names_its_line_and_keeps_the_run():
    sim = Simulation(Equations("left = N - 1\nx = 1/left\nN' = left + 0*x", shape=1), initial=[4.0])
    with pytest.raises(DivergedError, match=r"Line 2 gives a division by zero.* after step 3"):
        sim.advance(10)
    assert sim.state.item() == 1


def test_an_edit_keeps_the_values_whose_lines_it_leaves():
    model = Equations("a = 1\nb = 2\nc = 3\nN' = a + b + c", a=5, b=6, shape=4)
    edited = model.changed(text="a = 1\nb = 7\nd = 4\nN' = a*b*d")
    assert (edited.a, edited.b, edited.d, edited.shape) == (5, 7, 4, (4,))
    assert (
        not hasattr(edited, "c") and pickle.loads(pickle.dumps(edited)).values() == edited.values()
    )


def test_a_slider_never_compiles(monkeypatch):
    sim = Simulation(Equations(LOGISTIC, shape=1), initial=[0.5])
    sim.advance()
    monkeypatch.delattr(dynamics, "compiled")
    sim.model.r = 3
    sim.advance()
    assert sim.state.item() == sim.model.changed(r=3.0).step(np.array([[0.5]])).item() == 0.75


def test_a_model_that_nobody_uses_is_freed():
    model = Equations("N' = 0.123 * N", shape=2)
    model.step(np.ones((1, 2)))
    kind = weakref.ref(type(model))
    del model
    for number in range(20):
        Equations(f"N' = {number}", shape=2)
    gc.collect()
    assert kind() is None
