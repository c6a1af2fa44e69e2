"""Generates texts in the language of release 42a3a40, and digests their runs.

Run under that release, it records them:

    python tests/support/released_texts.py COUNT > tests/core/io/released/equations-COMMIT.json
"""

import hashlib
import json
import random
import sys
import warnings

import numpy as np

from metapop_core import DivergedError, Equations, Simulation

# Many of these have since become words of the language, or would be read as products.
NAMES = """
    t x y e pi π sin cos ln floor mean if then else and or signed cell_size laplacian Δ Δu grad
    div du dx dt d u_t u_x N_t Nt N0 rN r N P u poisson uniform randn convolve gaussian at on
    boundary1 alpha α a_1 a1 mod round n
""".split()  # noqa: SIM905
FORMS = """
    ({}+{}) {}-{} {}*{} {}·{} {}/(2+({})^2) {}/{} -{} ({})^2 (1+abs({}))^0.5 2^tanh({})
    (2+{}^2)**-1 exp(-abs({})) log(1+abs({})) log(2+{}^2)*{} sqrt(abs({})) tanh({}) min({},{})
    max({},{}) around({}) diffuse({}) disperse({},0.2)
""".split()  # noqa: SIM905
SPACES = [
    {"shape": [5]},
    {"shape": [3, 11], "neighbourhood": "moore", "boundary": "reflecting"},
    {"shape": [4, 4], "boundary": "absorbing"},
    {"shape": [7], "layout": "star"},
    {"habitat": [[1, 2, 0], [3, 1, 1], [0, 1, 2]]},
]


def generated(number):
    """A text and the settings of its space."""
    chance = random.Random(number)
    names = chance.sample(NAMES, 7)
    variables, parameters, shorthands = names[: chance.randint(1, 3)], names[3:5], names[5:]
    is_flow = number % 3 == 0 and all(each[0] != "Δ" for each in variables)
    leaves = [*variables, *variables, *parameters, "k", "habitat", "0.5", "2e-1", "(3)"]
    leaves += [] if is_flow else ["normal()", "regional()"]

    def term(depth):
        form = chance.choice(FORMS if depth else leaves)
        return form.format(*(term(depth - 1) for _ in range(form.count("{}"))))

    lines = [f"{each} = {chance.uniform(0.1, 2):.3f} in 0..2" for each in parameters]
    for name in shorthands:
        lines.append(f"{name} = {term(1)}*0.3")
        leaves.append(name)
    for name in variables:
        inflow = f"0.4 + tanh({term(2)})"
        lines.append(f"d{name}/dt = {inflow} - {name}" if is_flow else f"{name}' = {inflow}")
        lines += [f"{name}(0) = 0.7"] * chance.randint(0, 1)
    return "\n".join(lines), chance.choice(SPACES)


def digest(text, settings):
    """Of six steps from a random start; None if the run breaks down."""
    sim = Simulation(Equations(text, **settings), seed=5, initial="random")
    try:
        sim.advance(6)
    except DivergedError:
        return None
    return hashlib.sha256(np.ascontiguousarray(sim.state).tobytes()).hexdigest()[:16]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    records = []
    for text, settings in map(generated, range(int(sys.argv[1]))):
        try:
            found = digest(text, settings)
        except ValueError:  # Too many draws.
            continue
        records += [{"text": text, "settings": settings, "digest": found}] * bool(found)
    print("[\n" + ",\n".join(json.dumps(each, ensure_ascii=False) for each in records) + "\n]")
