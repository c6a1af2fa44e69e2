"""Models and scenarios for property tests."""

import numpy as np
from hypothesis import reject
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from metapop_core import InputError, LongRange, Scenario
from metapop_core.modelling.mapped import Distance
from metapop_core.modelling.registry import MODELS
from metapop_core.parameters.declared import Alias, Choice, Real, Whole


def on_sliders(kind, **chosen):
    """Models with every slider and choice anywhere in its range, but for those `chosen`."""
    values = {}
    for name, declared in kind.declared().items():
        if isinstance(declared, Choice):
            values[name] = st.sampled_from(list(declared.suited_to(kind()).options))
        elif isinstance(declared, Real) and not isinstance(declared, Alias | Distance):
            values[name] = (st.integers if isinstance(declared, Whole) else st.floats)(
                *declared.slider
            )
    return st.builds(kind, **{**values, **chosen})


def _on_a_map(kind, shape):
    size = st.floats(1e-3, 1e4)
    place = st.floats(-1e7, 1e7)
    habitat = {
        "values": arrays(float, shape, elements=st.floats(0, 1e6)),
        "transform": st.tuples(size, st.just(0), place, st.just(0), size, place),
        "crs": st.sampled_from(["", 'LOCAL_CS["Île = 1, [2]"]']),
    }
    chosen = {
        "habitat": st.fixed_dictionaries(habitat),
        "boundary": st.sampled_from(["absorbing", "reflecting"]),
    }
    if kind is LongRange:
        chosen.update(capacity=st.just(1000), sigma_per_density=st.just(0))
    elif "layout" in kind.declared():
        chosen.update(layout=st.just("lattice"), network=st.none())
    return chosen


@st.composite
def scenarios(draw):
    kind = draw(st.sampled_from(list(MODELS.values()))).class_for({})
    sides, chosen = st.integers(1, 5), {}
    if "shape" in kind.declared():
        chosen["shape"] = st.just(shape := draw(st.tuples(sides) | st.tuples(sides, sides)))
    if kind is LongRange:
        chosen["capacity"] = st.floats(1, 2000) | arrays(float, shape, elements=st.floats(0, 1e6))
    if kind.takes_file("patches"):
        chosen["removed"] = st.lists(st.sampled_from(kind.patches.names), max_size=3)
    elif "patches" in kind.declared():
        chosen["patches"] = sides
    if "network" in kind.declared():
        names = st.lists(st.text(), min_size=3, max_size=3, unique=True)
        chosen["network"] = st.none() | st.fixed_dictionaries(
            {
                "rates": arrays(float, (3, 3), elements=st.floats(0, 0.4)).map(
                    lambda a: a * (1 - np.eye(3))
                ),
                "names": names,
            }
        )
    if kind.takes_file("habitat") and draw(st.booleans()):
        chosen.update(_on_a_map(kind, shape))
    try:
        model = draw(on_sliders(kind, **chosen))
    except InputError:
        reject()
    state = arrays(
        float,
        (len(kind.variables), *model.shape),
        elements=st.floats(0, 1) if kind.without_noise is not None else st.sampled_from([0, 1]),
    )
    initial = draw(st.sampled_from(list(kind.starts)) | state)
    return Scenario(kind.key, model.values(), initial, draw(st.integers(0, 2**63 - 1)))
