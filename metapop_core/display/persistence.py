"""What invasion adds to a verdict: whether a species persists, where, and how fast it spreads."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from metapop_core.behaviour.trajectories import follow
from metapop_core.display.invasion import growth_sentence, speed_sentence
from metapop_core.display.maps import cell_places
from metapop_core.display.stable_states import found_equilibria
from metapop_core.display.verdicts import Prediction
from metapop_core.errors import DivergedError, InputError
from metapop_core.modelling.invasion.growth import RareGrowth, rare_growth
from metapop_core.modelling.invasion.spread import spread_of
from metapop_core.modelling.model import Model, density_variables, present_variables
from metapop_core.modelling.values import Observed
from metapop_core.parameters.declarative import derived
from metapop_core.space import Network
from metapop_core.wording import counted

# Beyond this many cells the eigenvector takes longer than a page allows for a verdict.
_MOST_CELLS = 400_000
_MOST_SPECIES = 4
_TRIAL_SECONDS = 0.01


@derived
def _rare_populations(model: Model) -> list[RareGrowth]:
    """Return the growth of each population that can be rare, where that decides its fate."""
    if model.space.land_count > _MOST_CELLS:
        return []
    found: list[RareGrowth] = []
    present = len(present_variables(model))
    for row in [each for each in density_variables(model) if each < present][:_MOST_SPECIES]:
        if not any(row in each.rows for each in found):
            with contextlib.suppress(InputError):
                rare = rare_growth(model, model.variables[row])
                # The recovered are rare only together with the infected, and add nothing to them.
                if not any(_only_follows(rare, each) for each in found):
                    found.append(rare)
    return [
        each
        for each in found
        if not (each.has_negative_links or each.neutral or each.resident_kind == "unstable")
        and (each.continuous or each.growth >= 0)
    ]


def _only_follows(rare: RareGrowth, leader: RareGrowth) -> bool:
    return set(leader.rows) < set(rare.rows) and math.isclose(rare.growth, leader.growth)


def _is_whole_species(rare: RareGrowth) -> bool:
    return set(rare.rows) == set(density_variables(rare.model))


def _can_crash(rare: RareGrowth) -> bool:
    """Whether a short trial overshoots to exactly 0, as the logistic map does for r above 4."""
    model = rare.model.without_its_noise()
    steps = min(int(_TRIAL_SECONDS / model.step_cost()), 500)
    if model.continuous or not steps:
        return False
    try:
        end = follow(model, 0.37 * model.everywhere(model.typical()), steps).end
    except DivergedError:
        return False
    return not end[list(rare.rows)].any()


def _persists(rare: RareGrowth, populations: list[RareGrowth]) -> bool | None:
    """Whether the population lasts, or None where its growth in rarity does not decide that."""
    model = rare.model
    if _is_whole_species(rare):
        if rare.invades:
            return None if _can_crash(rare) else True
        return None if rare.has_allee_effect else False
    if rare.resident_kind == "stated":
        return None  # An epidemic invades, and then burns out.
    if rare.invades:
        # In a flow, two species that can each invade the other keep clear of extinction.
        is_pair = model.continuous and len(model.variables) == len(populations) == 2
        return True if is_pair and all(each.invades for each in populations) else None
    # Once it is common it might keep a rival out, but then it would have an equilibrium.
    equilibria = found_equilibria(model)
    if not equilibria or model.space.habitat or rare.has_allee_effect:
        return None
    return None if any(each.state[list(rare.rows)].any() for each in equilibria) else False


def _best_place(rare: RareGrowth) -> str:
    model, space = rare.model, rare.model.space
    patch = int(space.land_patches(np.array([rare.best_patch]))[0])
    if isinstance(space, Network):
        return f"in {space.patch_name(patch)}"
    if len(model.shape) == 1:
        return f"around patch {patch}"
    if space.habitat is None or not space.habitat.is_placed:
        return "around row {}, column {}".format(*divmod(patch, model.shape[1]))
    (x,), (y,) = cell_places(model, [patch])
    return f"around x = {x:,.7g}, y = {y:,.7g} ({space.habitat.units})"


def _refuge_sentence(rare: RareGrowth) -> str:
    """Say where a rare population gathers, unless it is spread evenly."""
    weights = np.sort(rare.refuge_on_land.sum(axis=0))[::-1]
    if weights[-1] > 0.9 * weights[0]:
        return ""
    count = int(np.searchsorted(np.cumsum(weights), 0.9 * weights.sum())) + 1
    patches = counted(len(weights), "patch", "patches")
    return (
        f"It holds on best {_best_place(rare)}; while it is rare, nine tenths of it are in "
        f"{count:,} of the {patches}."
    )


def _spread_sentences(rare: RareGrowth) -> list[str]:
    try:
        spread = spread_of(rare)
    except InputError:
        return []
    # A species that grows only in its refuge has no lasting front, whatever a short trial measures.
    if spread.kind == "none" or (spread.kind == "measured" and _refuge_sentence(rare)):
        return []
    return [speed_sentence(rare, spread), spread.remark]


def _sentences(rare: RareGrowth, persists: bool | None) -> list[str]:
    name = "The species" if _is_whole_species(rare) else rare.variables[0]
    sentences = [growth_sentence(rare)]
    if persists is not None:
        sentences.insert(0, f"{name} {'persists' if persists else 'cannot persist'}.")
    if rare.invades:
        sentences.append(_refuge_sentence(rare))
    # With several species each would have a front, and the charts show those.
    is_only_front = _is_whole_species(rare) or rare.resident_kind == "stated"
    if is_only_front and (rare.invades or rare.has_allee_effect):
        sentences += _spread_sentences(rare)
    return [each for each in sentences if each]


@derived
def persistence_prediction(model: Model) -> Prediction | None:
    """Return what follows from growth in rarity, or None if that cannot be found."""
    populations = _rare_populations(model)
    if not populations:
        return None
    fates = [_persists(each, populations) for each in populations]
    pairs = zip(populations, fates, strict=True)
    first, *others = [sentence for pair in pairs for sentence in _sentences(*pair)]
    persists = fates[0] if _is_whole_species(populations[0]) else None
    return Prediction(
        first.removesuffix("."),
        "dies" if persists is False else "lasts" if persists else "",
        assumes="no noise" if persists is False else "no noise and a start in every patch",
        further=" ".join(others),
        persists=persists,
    )


def with_persistence(
    model: Model, run: Observed, examine: Callable[[], Prediction | None]
) -> Prediction | None:
    """Return the prediction of `examine`, followed by the one from invasion.

    Either stands alone if the other is missing. An `InputError` of `examine` passes if both are.
    """
    found = persistence_prediction(model)
    if found is None:
        return examine()
    if found.persists:
        # A run may be cut off from the places where the species can last.
        rare = _rare_populations(model)[0]
        if not model.space.on_land(run.state)[list(rare.rows), rare.best_patch].any():
            found = replace(found, persists=None)
    try:
        local = examine()
    except InputError:
        return found
    if local is None or (found.persists is False and local.outcome != "dies"):
        return found
    if local.persists is not None and found.persists is None:
        return local
    earlier = "" if local.persists is not None else local.further
    further = " ".join(filter(None, [earlier, f"{found.text}.", found.further]))
    return replace(local, further=further, persists=found.persists)
