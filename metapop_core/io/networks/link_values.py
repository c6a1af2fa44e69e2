"""What the numbers between patches mean: rates, shares of offspring, or distances."""

from collections.abc import Sequence

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.io.networks.questions import Choices
from metapop_core.io.tables.sheet import counted
from metapop_core.numerics.jit import NEGLIGIBLE, Array
from metapop_core.space.network.network import MOST_SHARES, Network

RATES = "rates"
SHARES = "shares"
DISTANCES = "distances"
_MEANINGS = {
    RATES: "Rates of migration",
    SHARES: "Shares of offspring; the rest are lost",
    DISTANCES: "Distances",
}
# At this rate a patch empties ten times while its population turns over once.
SUSPECT_RATE = 10
_MOST_NAMED = 5
_NO_LOSS = 1e-9


def choose_meaning(choices: Choices, plain: str) -> str:
    """Decide whether the numbers are `RATES`, `SHARES` or `DISTANCES`.

    Without an answer to "meaning" it is `plain`, or `DISTANCES` if a dispersal distance was given.
    """
    if choices.answer("distance"):
        plain = DISTANCES
    return choices.choose(
        "meaning",
        label="The numbers are",
        options=_MEANINGS,
        plain=plain,
        question="What are the numbers?",
    )


def _name(names: Sequence[str], patch: int | np.integer) -> str:
    return quoted(names[int(patch)] if names else f"patch {patch}")


def falling_with(distances: Array, choices: Choices, cause: str) -> Array:
    """Turn distances d into rates exp(-d / dispersal distance).

    If no dispersal distance was given, the question for it begins with the sentence `cause`.
    """
    distance = choices.distance(cause, "the file's own unit")
    with np.errstate(over="ignore", under="ignore"):
        rates = np.exp(-distances / distance)
    return np.where(rates < NEGLIGIBLE, 0, rates)


def check_reach(network: Network, choices: Choices) -> None:
    """Add a remark if all rates are near 0, as when the dispersal distance is in the wrong unit."""
    if (highest := network.connectivity.max()) < 1e-6:
        choices.remarks.append(
            f"No rate is above {abs(highest):.2g}, so the patches are all but isolated. Is the "
            "dispersal distance in the right unit?"
        )


def of_rates(matrix: Array, names: Sequence[str], choices: Choices) -> Network:
    """The network for a matrix of migration rates. Positive rates on the diagonal are set to 0."""
    staying = np.flatnonzero(matrix.diagonal() > 0)
    if len(staying):
        matrix[staying, staying] = 0
        choices.remarks.append(
            f"Left out: {counted(len(staying), 'link')} from a patch to itself, such as that of "
            f"{_name(names, staying[0])}, since those who stay do not migrate. Read the numbers "
            "as shares if those who settle nowhere are to be lost."
        )
    if matrix.max() > SUSPECT_RATE and not choices.answer("meaning"):
        choices.remarks.append(
            f"Rates as large as {matrix.max():,.6g} look like distances or counts. If they are "
            "distances, give a dispersal distance to read them as such."
        )
    return Network.from_rates(matrix, tuple(names))


def _scaled(counts: Array, names: Sequence[str], choices: Choices) -> Array:
    """Turn rows that sum past 1 into shares, in the way that the user chooses under "scale"."""
    totals = counts.sum(axis=1, keepdims=True)
    options = {
        "largest": "Divide all by the largest row's sum",
        "rows": "Divide each row by its sum: none are lost",
    }
    if totals.max() <= 100 * MOST_SHARES:
        options["percent"] = "They are percentages"
    question = (
        f"The row of {_name(names, totals.argmax())} sums to {totals.max():,.4g}, which is more "
        "than 1, so these look like counts and not shares of offspring."
    )
    if counts.sum(axis=0).max() <= MOST_SHARES and not choices.is_turned:
        options["transpose"] = "They are shares from column to row"
        question += " No column sums past 1, so the columns may be the sources."
    scale = choices.choose(
        "scale",
        label="Scale",
        options=options,
        plain=None,
        question=f"{question} How are they to be scaled?",
    )
    if scale == "transpose":
        choices.details.append("turned, so that the file's columns are the sources")
        return counts.T
    if scale == "rows":
        choices.details.append("each row divided by its sum")
        return counts / np.where(totals > 0, totals, 1)
    divisor = 100 if scale == "percent" else totals.max()
    choices.details.append(f"divided by {divisor:,.6g}")
    return counts / divisor


def _losses(lost: Array, names: Sequence[str]) -> str:
    """A sentence on the share of each patch's offspring that settles nowhere."""
    losing = np.flatnonzero(lost > _NO_LOSS)
    if not len(losing):
        return "None are lost."
    if len(losing) > _MOST_NAMED:
        return (
            f"What a row lacks of 1 is lost: from {lost[losing].min():.3g} to {lost.max():.3g}, "
            f"in {len(losing):,} of the {len(lost):,} patches."
        )
    each = ", ".join(f"{lost[patch]:.3g} from {_name(names, patch)}" for patch in losing)
    return f"What a row lacks of 1 is lost: {each}."


def of_shares(matrix: Array, names: Sequence[str], choices: Choices) -> Network:
    """The network for a matrix whose row i gives the shares of patch i's offspring in each patch.

    The connectivity is that matrix minus the identity. What a row lacks of 1 is lost.
    """
    for source, target in np.argwhere(matrix < 0)[:1]:
        raise InputError(
            f"The share from {_name(names, source)} to {_name(names, target)} is negative. "
            "The diagonal holds either shares that stay, or negative rates of leaving."
        )
    if matrix.sum(axis=1).max() > MOST_SHARES or choices.answer("scale"):
        matrix = _scaled(matrix, names, choices)
    totals = matrix.sum(axis=1)
    if totals.max() > MOST_SHARES:
        raise InputError(f"The shares of {_name(names, totals.argmax())} sum to more than 1.")
    matrix = matrix / np.where(totals > 1 + 1e-12, totals, 1)[:, None]
    choices.details.append("shares of offspring")
    choices.remarks.append(
        "The numbers are read as shares: where the offspring of each patch settle, at home or "
        f"elsewhere. {_losses(1 - totals, names)}"
    )
    return Network.from_rates(matrix - np.eye(len(matrix)), tuple(names))
