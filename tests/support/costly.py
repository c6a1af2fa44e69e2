"""The costliest things that a visitor may ask of the lab, for the benchmark and the tests."""

import asyncio
import base64
import contextlib
import itertools
import json
import zlib
from dataclasses import dataclass

from tornado.httpclient import AsyncHTTPClient, HTTPClientError

from metapop_core import QuasiLocal, Simulation
from metapop_core.io.formats.results import netcdf_bytes
from metapop_core.io.formats.saved_runs import run_dataset
from support.visitor import Visitor


def packed(value):
    text = json.dumps(value, separators=(",", ":"))
    return "z1." + base64.urlsafe_b64encode(zlib.compress(text.encode(), 9)).decode().rstrip("=")


def stiff_link(patches):
    start = packed([[1e7] * patches] * 2)
    return f"?model=lotka_volterra&layout=complete&patches={patches}&initial={start}"


def costly_equations():
    """Eight stiff variables, near the limit on a step's cost."""
    rate = "dx{0}/dt = 1e6*diffuse(x{0}) + r - x{0}^1.1 - x{0}^1.2 - x{0}^1.3 - x{1}^0.9/9"
    lines = ["r = 1 in 0..3", *(rate.format(each, (each + 1) % 8) for each in range(8))]
    return f"model=equations&text={packed(chr(10).join(lines))}"


def vast_query(numbers):
    """Five packed values, each of which unpacks to two bytes a number."""
    names = ("initial", "capacity", "growth", "slope", "sigma")
    return "?model=long_range&" + "&".join(f"{name}={packed([0] * numbers)}" for name in names)


def ring_file(patches):
    links = (f"p{each},p{(each + 1) % patches},0.5" for each in range(patches))
    return "\n".join(["from,to,rate", *links]).encode()


def run_with_a_vast_journal(side):
    dataset = run_dataset(Simulation(QuasiLocal(shape=(2, 2))))
    journal = json.loads(dataset.attrs["journal"])
    journal["first_values"]["shape"] = [side, side]
    dataset.attrs["journal"] = json.dumps(journal)
    return netcdf_bytes(dataset)


@dataclass
class Trouble:
    """An address to open, then a file to upload, a slider to move and a file to download."""

    address: str
    slider: tuple = ()  # its name, and the values that it takes in turn
    upload: tuple[str, bytes] | None = None
    download: str = ""


def troubles(side=512, patches=2000):
    """By name. The defaults are the server's own limits."""
    lattice = f"shape={side}x{side}&speed=10000"
    ring = f"patches={side * side}&speed=10000"
    network = f"layout=complete&patches={patches}&speed=10000"
    return {
        "stiff link": Trouble(stiff_link(patches // 2)),
        "costly equations": Trouble(f"?{costly_equations()}&{lattice}", ("r", 1, 2)),
        "carriage returns": Trouble("", upload=("initial", b"\r" * 4 * side**2)),
        "uploaded ring": Trouble(
            "?model=lotka_volterra",
            ("predator_migration", 1, 2),
            ("network", ring_file(patches)),
        ),
        "slow verdict": Trouble(f"?model=long_range&{lattice}", ("sigma", 0.1, 0.2)),
        "vast query": Trouble(vast_query(15 * side**2)),
        "vast journal": Trouble(
            "", upload=("run", run_with_a_vast_journal(6000)), download="run.gif"
        ),
        "quasi_local": Trouble(
            f"?law=continuous&rate=10&neighbourhood=moore&noise_variance=10&{lattice}",
            ("alpha", 100, 99),
            download="run.gif",
        ),
        "long_range": Trouble(
            f"?model=long_range&sigma_per_density=0.001&noise=0.1&{lattice}", ("sigma", 1, 2)
        ),
        "two_patch": Trouble("?model=two_patch&growth=1000000&speed=10000", ("slope", -20, -19)),
        "occupancy": Trouble(
            f"?model=occupancy&radius={side * side}&{ring}", ("extinction", 1, 0.9)
        ),
        "mean_field": Trouble(
            "?model=mean_field&colonisation=100&speed=10000", ("extinction", 100, 99)
        ),
        "stage_structured": Trouble(
            f"?model=stage_structured&half_saturation=0.25&juvenile_death=10&{ring}",
            ("juvenile_sensitivity", 20, 19),
        ),
        "fast_season": Trouble(
            f"?model=fast_season&case=juveniles_adults&birth=100&initial=random&{ring}",
            ("foraging", 0.3, 0.45),
        ),
        "continuous_stages": Trouble(
            f"?model=continuous_stages&fecundity=1000&half_saturation=0.25&{ring}",
            ("juvenile_sensitivity", 20, 19),
        ),
        "disperser_pool": Trouble(f"?model=disperser_pool&{network}", ("migration", 100, 99)),
        "lotka_volterra": Trouble(
            f"?model=lotka_volterra&prey_migration=100&{network}", ("predator_migration", 100, 99)
        ),
        "predator_prey_map": Trouble(
            f"?model=predator_prey_map&prey_growth=3.7&conversion=2.6&{network}",
            ("prey_migration", 0.01, 0.02),
        ),
        "census": Trouble(f"analyse{stiff_link(patches // 2)}"),
    }


async def _transfer(url, body=None):
    """The server's answer, whether it is the file or a refusal."""
    client = AsyncHTTPClient(force_instance=True)
    try:
        method = "GET" if body is None else "POST"
        return (await client.fetch(url, method=method, body=body, request_timeout=300)).body[:200]
    except HTTPClientError as refusal:
        return refusal.response.body if refusal.response else str(refusal).encode()
    finally:
        client.close()


async def make_trouble(url, trouble, told):
    """Until cancelled. It presses Play whenever it is paused, and notes what it is `told`."""
    content = trouble.upload[1] if trouble.upload else None
    visitor = await Visitor(url + trouble.address).open()

    async def transfer():
        for _ in range(3):
            if trouble.upload:
                told.add(
                    await _transfer(f"{url}upload/{visitor.token}/{trouble.upload[0]}", content)
                )
            if trouble.download:
                answer = await _transfer(f"{url}download/{visitor.token}/{trouble.download}")
                told.add(b"a GIF" if answer.startswith(b"GIF") else answer)

    transfers = asyncio.create_task(transfer())
    try:
        for value in itertools.cycle(trouble.slider[1:] or [None]):
            if trouble.address.startswith("analyse"):
                visitor.act("start")
            elif not visitor.values.get("clock", {}).get("playing", True):
                visitor.values.pop("clock")
                visitor.act("play")
            if trouble.slider:
                visitor.act("set", name=trouble.slider[0], value=value)
            await asyncio.sleep(1)
            told.update(visitor.notices)
            if visitor.frames:
                told.add("a picture")
    finally:
        transfers.cancel()
        with contextlib.suppress(Exception):
            visitor.close()
