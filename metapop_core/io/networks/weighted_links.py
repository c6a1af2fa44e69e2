"""A network from links with numbers on them: what an edge list and GraphML have in common."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.io.networks import link_values as values
from metapop_core.io.networks.questions import Choices, positive_number
from metapop_core.io.patches.headings import words_of
from metapop_core.io.tables.headings import word_of
from metapop_core.io.tables.sheet import counted
from metapop_core.numerics.jit import Array
from metapop_core.space.network.links import RATE_NAMES, Links, listed
from metapop_core.space.network.network import Network

EQUAL = "equal"
DIRECTIONS = {"false": "Two-way", "true": "One-way, from source to target"}
_FLOW = re.compile(
    r"prob\w*|p|flow|flux|mig\w*|dispersal|shares?|proportions?|fractions?|connectivity"
    r"|conductance|strength|values?|rates?|weights?"
)
_LENGTH = re.compile(r"dist\w*|d|len|length|cost|resistance|lcp|km|(kilo)?met(re|er)s")


def names_a_flow(heading: str) -> bool:
    """Whether the numbers under this heading rise with migration."""
    return any(_FLOW.fullmatch(word) for word in words_of(heading))


def names_a_length(heading: str) -> bool:
    """Whether the numbers under this heading are distances, and not "rate per km"."""
    words = words_of(heading)
    if any(word.startswith("dist") for word in words[:2]) and "prob" not in heading.lower():
        return True
    return any(_LENGTH.fullmatch(word) for word in words) and not names_a_flow(heading)


@dataclass(frozen=True)
class Measures:
    """The columns or attributes that give each link a number."""

    names: Sequence[str]
    likely: Sequence[str]  # the candidates if no name suggests a rate or a distance
    read: Callable[[str], Array]

    def plain(self, wants_distances: bool) -> str | None:
        """The measure that is evidently meant, `EQUAL` if none is, or None if the user must say."""
        lengths = [each for each in self.names if names_a_length(each)]
        named = [each for each in self.names if word_of(each) in RATE_NAMES][:1]
        flows = [each for each in self.names if names_a_flow(each) and each not in lengths]
        found = named or flows or self.likely
        if wants_distances:
            found = lengths or found or self.names
        if not found:
            return EQUAL
        return found[0] if len(found) == 1 else None


def choose_measure(measures: Measures, choices: Choices) -> str:
    """Decide what gives the links their values.

    Returns the name of one of `measures`, `EQUAL`, or the text of a number that is every link's
    rate.
    """
    options = {name: name for name in measures.names}
    options.setdefault(EQUAL, "None: the same rate on every link")
    answer = choices.answer("rate")
    if positive_number(answer):
        options.setdefault(answer, f"{answer} on every link")
    if len(options) == 1 and not answer:
        return EQUAL
    wants_distances = bool(choices.answer("distance")) or choices.answer("meaning") == "distances"
    what = "rates or distances"
    if wants_distances or all(map(names_a_length, measures.names)):
        what = "distances"
    plain = measures.plain(wants_distances)
    name = choices.choose(
        "rate",
        label="Links' values",
        options=options,
        plain=plain,
        question=f"Which holds the {what}?",
    )
    if answer:
        return name
    if name == EQUAL:
        choices.remarks.append(
            f"All links get the same rate: {listed(measures.names)} is ignored. "
            "Choose it as the rate to use it."
        )
    elif word_of(name) not in RATE_NAMES and len(measures.names) > 1:
        others = [each for each in measures.names if each != name]
        choices.remarks.append(f"{quoted(name)} is used, and {listed(others)} is ignored.")
    return name


def plain_meaning(name: str, links: Links) -> str:
    """The default meaning of the measure `name`: distances, shares or rates.

    It is distances if the name says so, and shares if every patch has a link to itself, as when a
    matrix of shares is written as a list.
    """
    if names_a_length(name):
        return values.DISTANCES
    has_all_loops = len(set(links.sources[links.is_loop])) == len(links.names)
    return values.SHARES if has_all_loops else values.RATES


def directed(links: Links, is_one_way: bool) -> Links:
    """The same links, all one-way or all two-way."""
    return replace(links, is_one_way=np.full(len(links.sources), is_one_way))


def _counts(links: Links) -> list[str]:
    """Phrases that count the links, such as "3 one-way links"."""
    one_way = int((links.is_one_way & ~links.is_loop).sum())
    is_second = links.has_reverse & (links.sources > links.targets)
    two_way = int((~links.is_one_way & ~links.is_loop & ~is_second).sum())
    kinds = {"one-way link": one_way, "two-way link": two_way}
    return [counted(count, kind) for kind, count in kinds.items() if count] or ["no links"]


def network_of(
    links: Links,
    measures: Measures,
    choices: Choices,
    choose_direction: Callable[[str, str], Links],
) -> Network:
    """Build the network, deciding through `choices` which measure to use and what it means.

    `choose_direction` is called with that measure's name and meaning, and returns `links` with each
    marked as one-way or two-way.
    """
    name = choose_measure(measures, choices)
    if not measures.names and choices.answer("distance"):
        raise InputError("A dispersal distance is given, but the links have no distances.")
    if name not in measures.names:
        links = choose_direction("", values.RATES)
        choices.details += _counts(links)
        rate = positive_number(name)
        rates = links.matrix(rate * ~links.is_loop) if rate else links.even_rates()
        if links.is_loop.any():
            loops = counted(int(links.is_loop.sum()), "link")
            choices.remarks.append(f"Left out: {loops} from a patch to itself.")
        return Network.from_rates(rates, links.names)
    numbers = measures.read(name)
    plain = plain_meaning(name, links)
    if plain == values.SHARES and not numbers[links.is_loop].any():
        plain = values.RATES
    meaning = values.choose_meaning(choices, plain)
    links = choose_direction(name, meaning)
    choices.details += [*_counts(links), f"values from {quoted(name)}"]
    if meaning == values.DISTANCES:
        rates = values.falling_with(numbers, choices, f"{quoted(name)} holds distances, not rates.")
        network = Network.from_rates(links.matrix(rates * ~links.is_loop), links.names)
        if names_a_flow(name) and not names_a_length(name):
            choices.remarks.append(f"{quoted(name)} is read as distances, despite its name.")
        values.check_reach(network, choices)
        return network
    make = values.of_shares if meaning == values.SHARES else values.of_rates
    return make(links.matrix(numbers), links.names, choices)
