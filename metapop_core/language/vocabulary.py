"""The words that the language knows. Most give way to a name that a text defines."""

import re
from typing import NamedTuple


class Function(NamedTuple):
    """How a function is called, and what it gives."""

    examples: tuple[str, ...]  # its arguments, once for each number of them that it takes
    meaning: str = ""  # empty for the functions of school mathematics

    @property
    def argument_counts(self) -> list[int]:
        """The numbers of arguments that it takes."""
        return [len(each.split(",")) if each else 0 for each in self.examples]


_OF_ONE_NUMBER = "exp log log10 log2 sqrt abs sin cos tan sinh cosh tanh floor ceil round sign"
FUNCTIONS = {
    **dict.fromkeys(_OF_ONE_NUMBER.split(), Function(("N",))),
    "min": Function(("N, 1", "N, P, 1")),
    "max": Function(("N, 0", "N, P, 0")),
    "mod": Function(("t, 10",), "the remainder after dividing"),
    "heaviside": Function(("t - 5",), "1 where its argument is 0 or more, and else 0"),
    "if": Function(("N > 1, 0.5, 0",)),
    "around": Function(("N",), "the sum of a quantity over a patch's neighbours"),
    "diffuse": Function(
        ("N",), "what a patch gains of a quantity by exchange with its neighbours, less its loss"
    ),
    "disperse": Function(
        ("N, 0.1",), "what a patch holds once the given share has moved to the neighbours"
    ),
    "laplacian": Function(("N",), "the Laplacian: how far a patch lies below its surroundings"),
    "grad": Function(("N",), "the gradient: the slope of a quantity in space"),
    "div": Function(("N*grad(c)",), "the divergence: the net flux out of a patch"),
    "mean": Function(("N",), "the mean over all patches"),
    "convolve": Function(
        ("N, gaussian(2)",), "a quantity after it has spread out by the given dispersal kernel"
    ),
    "gaussian": Function(("2",), "a bell-shaped kernel with this standard deviation on each axis"),
    "exponential": Function(("2",), "a kernel that falls by the factor e over this distance"),
    "cauchy": Function(("2",), "a fat-tailed kernel of this width"),
    "tophat": Function(("2",), "a kernel that is even up to this distance"),
    "normal": Function(("", "0, 1"), "a normal random number, drawn for each patch and step"),
    "regional": Function(
        ("",), "a standard normal random number, drawn each step for all patches together"
    ),
    "uniform": Function(("", "0, 1"), "a uniform random number, drawn for each patch and step"),
    "poisson": Function(("N",), "a whole random number with this mean"),
    "binomial": Function(("N, 0.5",), "how many of so many succeed, each with the given chance"),
}
OTHER_NAMES = {
    "ln": "log",
    "laplace": "laplacian",
    "randn": "normal",
    "Poisson": "poisson",
    "Binomial": "binomial",
    "Normal": "normal",
    "Uniform": "uniform",
    "Heaviside": "heaviside",
}
DISPERSAL_KERNELS = ("gaussian", "exponential", "cauchy", "tophat")
DRAWS = ("normal", "regional", "uniform", "poisson", "binomial")
# What may follow a ~, and the function that it stands for.
DISTRIBUTIONS = {
    **dict.fromkeys(("Poisson", "poisson", "Pois", "Poi"), "poisson"),
    **dict.fromkeys(("Binomial", "binomial", "Binom", "Bin"), "binomial"),
    **dict.fromkeys(("Uniform", "uniform", "Unif", "U"), "uniform"),
    **dict.fromkeys(("Normal", "normal"), "normal"),
    "N": "N",
}

# Values that a text can use without defining them.
GIVEN = {
    "t": "the time",
    "x": "the position from left to right",
    "y": "the position up or down the picture, as its axis shows it",
    "pi": "3.14159…",
    "k": "the number of neighbours",
    "habitat": "the quality of a patch: the map's value over its mean on land",
    "cell_size": "the width of a cell",
}
KEYWORDS = ("if", "then", "else", "and", "or")
# Words that books put before a definition, and those of a definition by cases.
CONNECTIVES = ("where", "with", "and", "let")
CONDITION_WORDS = ("if", "for", "when")
LAST_CASE_WORDS = ("otherwise", "elsewhere")
# No text may define these.
PROTECTED = (
    *("exp", "log", "sqrt", "abs", "tanh", "min", "max"),
    *("around", "diffuse", "disperse", "normal", "regional", "habitat"),
)

GREEK = dict(
    zip(
        re.findall(
            r"\w+",
            "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma "
            "tau phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega",
        ),
        "αβγδεζηθικλμνξπρστφχψωΓΔΘΛΞΠΣΦΨΩ",
        strict=True,
    )
)

_RANDOM = "Write uniform() for a random number from 0 to 1, or randn() for a normal one."
# For names from other languages: what to say, and the word of ours that means the same.
ADVICE = {
    "pow": ("Write a^b for a power.", ""),
    "not": ("Write 1 - (N > 1) for the opposite of a comparison.", ""),
    "sum": ("Write mean(N) for all patches, or around(N) for the neighbours.", ""),
    "integral": ("Write convolve(N, gaussian(2)) for dispersal, or mean(N).", ""),
    **dict.fromkeys(("random", "rand", "runif"), (_RANDOM, "uniform")),
    **dict.fromkeys(("noise", "rnorm"), (_RANDOM, "randn")),
    "global_noise": ("Write regional() for a draw that all patches share.", "regional"),
    "rpois": ("Write poisson(m) for a Poisson number with the mean m.", ""),
    "rbinom": ("Write binomial(n, p).", ""),
    "time": ("Write t for the time.", "t"),
    "nabla": ("Write laplacian(N), or div(a*grad(c)).", ""),
}
