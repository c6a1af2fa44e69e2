"""Prints a digest of many seeded runs, so that against_release.py can compare two versions.

It uses public names alone, since it also runs in a release.
"""

import hashlib
import warnings

import numpy as np

import metapop_core
from metapop_core import DivergedError, InputError, Model, Simulation

ISLAND = np.where(np.hypot(*np.mgrid[-6:7, -8:9]) < 6, np.linspace(1, 3, 17), np.nan)
CHANGES = [
    {},
    {"habitat": ISLAND},
    {"boundary": "absorbing"},
    {"boundary": "reflecting", "neighbourhood": "moore"},
    {"noise_variance": 0.01},
    {"layout": "river"},
]


def digest(model, seed, initial):
    sim = Simulation(model, seed, initial)
    try:
        sim.advance(25)
    except DivergedError:
        return f"diverged at {sim.generation}"
    run = sim.observe()
    arrays = (run.state, run.means, run.values)
    return hashlib.sha256(b"".join(each.tobytes() for each in arrays)).hexdigest()[:16]


def systems():
    for name in metapop_core.__all__:
        kind = getattr(metapop_core, name)
        if isinstance(kind, type) and issubclass(kind, Model) and kind.key != Model.key:
            yield kind


def main():
    warnings.simplefilter("ignore")
    for kind in systems():
        for preset in kind.presets:
            for changes in CHANGES:
                try:
                    model = kind(**preset.parameters).changed(**changes)
                except InputError:
                    continue
                own_start = preset.initial or next(iter(model.starts))
                for start in [own_start] if changes else model.starts:
                    print(kind.key, preset.title, *changes, start, "|", digest(model, 3, start))


if __name__ == "__main__":
    main()
