"""Models and scenarios for property tests."""

from hypothesis import strategies as st

from metapop_core.models.parameters import Alias, Choice, Real, Whole


def on_sliders(kind, **chosen):
    """Models with every slider and choice anywhere in its range, but for those `chosen`."""
    values = {}
    for name, declared in kind.declared().items():
        if isinstance(declared, Choice):
            values[name] = st.sampled_from(list(declared.options))
        elif isinstance(declared, Real) and not isinstance(declared, Alias):
            values[name] = (st.integers if isinstance(declared, Whole) else st.floats)(
                *declared.slider
            )
    return st.builds(kind, **{**values, **chosen})
