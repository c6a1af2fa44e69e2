import asyncio
import io

import numpy as np
import pytest
from PIL import Image

from metapop_app.charts.portraits import portrait
from metapop_app.pages.scenario_controls import topic_of
from metapop_app.server.gallery import Portraits
from metapop_core import DivergedError, QuasiLocal
from metapop_core.display.about import is_built_in
from metapop_core.modelling.registry import MODELS


@pytest.mark.parametrize("key", [key for key, kind in MODELS.items() if is_built_in(kind)])
def test_each_system_has_a_picture_that_is_not_flat(key):
    pixels = np.array(Image.open(io.BytesIO(portrait(key, 0, 30))))
    assert np.bincount(pixels.reshape(-1)).max() < 0.99 * pixels.size


def test_a_picture_is_computed_once_for_all_even_if_it_fails():
    class Worker:
        calls = 0

        async def run(self, work, seconds):
            self.calls += 1
            await asyncio.sleep(0)
            if work.args[0] == "broken":
                raise DivergedError("It grows without bound.")
            return b"picture"

    async def ask():
        portraits = Portraits(worker)
        keys = ["two_patch", "broken"] * 3
        return await asyncio.gather(*(portraits.fetch(key, 0) for key in keys))

    worker = Worker()
    assert asyncio.run(ask()) == [b"picture", None] * 3
    assert worker.calls == 2


def test_a_users_subclass_is_listed_as_their_own():
    class Mine(QuasiLocal):
        pass

    assert topic_of(QuasiLocal) == "Competition and dispersal"
    assert topic_of(Mine) == "Your own"
