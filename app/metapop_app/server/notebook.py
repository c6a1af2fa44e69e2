"""The whole dashboard inside a notebook, for `explore`."""

import asyncio
import html
import threading
from concurrent.futures import Future
from typing import Any

from metapop_app.server.lab import Lab
from metapop_app.settings import Limits, Settings
from metapop_core import Scenario, Simulation, register
from metapop_core.io.formats.equation_files import class_to_call
from metapop_core.modelling.model import Model
from metapop_core.modelling.registry import MODELS


class Dashboard:
    """A server on this machine alone, in a thread of its own. A notebook shows it as a frame."""

    def __init__(self, scenario: Scenario) -> None:
        started: Future[str] = Future()
        self._closing = threading.Event()

        async def serve() -> None:
            try:
                lab = Lab(Settings(port=0, limits=Limits(patches=4096 * 4096)))
                lab.start()
                started.set_result(f"{lab.url}?{lab.host.addresses.query_for(scenario)}")
            except Exception as error:
                started.set_exception(error)
                return
            while not self._closing.is_set():
                await asyncio.sleep(0.2)
            lab.stop()

        self._thread = threading.Thread(target=asyncio.run, args=(serve(),), daemon=True)
        self._thread.start()
        self.url = started.result()

    def close(self) -> None:
        """Stop the server."""
        self._closing.set()
        self._thread.join()

    def _repr_html_(self) -> str:
        url = html.escape(self.url)
        return (
            f'<iframe src="{url}" title="Metapop Lab" style="width: 100%; height: 780px; '
            f'border: 0"></iframe><a href="{url}">Open in a tab</a>'
        )

    def __repr__(self) -> str:
        return f"Dashboard({self.url})"


def open_dashboard(source: Any) -> Dashboard:
    """Start a dashboard on a model, a simulation or a scenario, for `metapop_app.explore`."""
    if not isinstance(source, Scenario | Model | Simulation):
        raise TypeError(
            f"explore needs a model, a simulation or a scenario, not {type(source).__name__}."
        )
    if isinstance(source, Scenario):
        return Dashboard(source)
    # Typed equations have a class for each text. Registering that would replace the default text.
    kind = class_to_call(type(source.model if isinstance(source, Simulation) else source))
    if MODELS.get(kind.key) is not kind:
        register(kind)
    return Dashboard(Scenario.of(source))
