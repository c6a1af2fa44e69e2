"""The parameters of the rate at which juveniles die, a / (b + R) + c."""

from metapop_core.modelling.parameters import Real


def hunger_deaths(default: float) -> Real:
    return Real(
        default,
        "Juvenile frailty",
        "How strongly hunger kills juveniles.",
        symbol="a",
        bounds=(0, 20),
        slider=(0, 14),
        step=0.05,
    )


def hunger_offset() -> Real:
    return Real(
        1.0,
        "Hunger offset",
        "Hunger kills at the rate a / (b + R).",
        symbol="b",
        bounds=(0.25, 10),
        slider=(0.5, 3),
        advanced=True,
    )


def background_death() -> Real:
    return Real(
        1.0,
        "Juvenile death",
        "The rate apart from hunger.",
        symbol="c",
        bounds=(0, 10),
        slider=(0, 3),
        advanced=True,
    )
