"""What every page has: an address to start from, parts to fill, and actions to answer."""

import copy
import functools
import inspect
import math
import weakref
from collections.abc import Callable, Mapping
from typing import Any, ClassVar
from urllib.parse import parse_qsl, urlsplit

import panel as pn
import segno

from metapop_app.pages.components import ActionChannel, Form, Region
from metapop_app.pages.services import Services
from metapop_app.scheduling import TURN_SECONDS, Turn, allow_seconds
from metapop_app.templates.rendering import render
from metapop_app.transfers.captions import Provenance
from metapop_app.transfers.exports import RUN_FILES, chart_file
from metapop_app.transfers.model_limits import check_model
from metapop_app.transfers.uploads import KINDS
from metapop_app.visits.undo_history import Cause, UndoHistory
from metapop_app.visits.visit import Visit
from metapop_core import InputError, Scenario, Simulation
from metapop_core.budget import OverBudget
from metapop_core.display.charts import Chart
from metapop_core.io.formats.links import from_query, unpacks_to_more_than
from metapop_core.space.habitat.habitat import Habitat
from metapop_core.space.patches.patches import Patches

# Keys that other sites and Bokeh add to an address.
_FOREIGN_KEYS = ("utm_", "fbclid", "gclid", "bokeh-")
_QUICKLY_UNPACKED = 100_000
# How the undo history files the actions that are not edits. All others count as a "change".
_CAUSES: dict[str, Cause] = {"resume": "opening", "revisit": "return", "undo": "return"}


def checked_point(x: Any, y: Any) -> tuple[float, float]:
    """Return the coordinates of a click as floats, or raise `InputError`."""
    if not all(isinstance(each, int | float) and abs(each) < 1e200 for each in (x, y)):
        raise InputError("A point on a chart needs two numbers.")
    return float(x), float(y)


class Page:
    """One page of the dashboard, as one visitor has it open.

    An action named `x` from the browser calls the method `on_x` with the action's values.
    """

    template: ClassVar[str]
    title: ClassVar[str]
    uploads: ClassVar[tuple[str, ...]] = ()

    def __init__(self, visit: Visit, services: Services) -> None:
        self.visit = visit
        self.board = visit.board
        self.undo_history = UndoHistory(self.board)
        self.limits = services.limits
        self.addresses = services.addresses
        self.check_model = functools.partial(check_model, services.limits)
        self._parts: list[Form | Region] = []
        self._share = self.region("share")

    def open(self, query: dict[str, str]) -> None:
        """Start the visit. Its address may be costly, so it is read in the first timed turn."""
        self.visit.open(self)
        self.visit.post(functools.partial(self._begin_or_fall_back, query))

    def _begin_or_fall_back(self, query: dict[str, str]) -> None:
        try:
            self.begin(query)
        except (Exception, OverBudget):
            allow_seconds(TURN_SECONDS)
            self.begin({})
            raise

    def begin(self, query: dict[str, str]) -> None:
        """Show what the address asks for."""
        raise NotImplementedError

    def revisit(self, query: dict[str, str]) -> None:
        """Return to an earlier address of this page, keeping the run going if possible."""
        self.begin(query)

    def on_revisit(self, query: Any) -> None:
        """The browser went back or forward."""
        self.revisit(self.earlier_query(query))

    def earlier_query(self, query: Any) -> dict[str, str]:
        """Parse an earlier address, or raise `InputError` if its stored scenario has expired."""
        entries = dict(parse_qsl(str(query), keep_blank_values=True))
        if "held" in entries and self.addresses.held(entries["held"]) is None:
            raise InputError(
                "That step had a scenario too large for a link, and the server no longer holds "
                "it. The present one stays."
            )
        return entries

    def update_address(self) -> None:
        """Apply any edits that await the next frame, so that the address is up to date."""

    def on_end_step(self) -> None:
        """Do nothing: sent before an undo, this action only makes `act` close the undo step."""

    def _begin_step(self, cause: Cause, gesture: int) -> None:
        try:
            self.update_address()
        finally:
            self.undo_history.begin_step(cause, gesture)

    def form(self, target: str) -> Form:
        """Add controls, which fill the element `target`."""
        form = Form(self.board.set, target=target)
        self._parts.append(form)
        return form

    def region(self, target: str) -> Region:
        """Add HTML, which fills the element `target`."""
        region = Region(self.board.set, target=target)
        self._parts.append(region)
        return region

    def components(self) -> pn.Column:
        """Everything of this page that goes into the Panel document."""
        # Panel keeps a session's components for a while after its browser has gone.
        return pn.Column(
            ActionChannel(functools.partial(_post, weakref.ref(self.visit))), *self._parts
        )

    def template_values(self) -> dict[str, Any]:
        """Return the values that this page's HTML template needs."""
        uploads = {kind: KINDS[kind] for kind in self.uploads}
        return {"uploads": uploads, "megabytes": self.limits.upload_megabytes}

    @property
    def scenario(self) -> Scenario:
        raise NotImplementedError

    @property
    def simulation(self) -> Simulation:
        """The run that this page's files are about."""
        return self.scenario.simulation()

    def take_upload(self, content: Any) -> None:
        """Call `receive` in an undo step of its own."""
        self._begin_step("change", self.undo_history.step.gesture)
        self.receive(content)

    def receive(self, content: Any) -> None:
        """Load the parsed content of an upload: a scenario, a run or a spectrum."""
        raise InputError("This page takes no such file. Open it in the explorer.")

    def export(self, name: str, suffix: str) -> Callable[[], bytes] | bytes:
        """Return the download `name`.`suffix`, or a function that makes it in a worker.

        The function must not refer to the page.
        """
        if make := RUN_FILES.get(f"{name}.{suffix}"):
            return functools.partial(make, copy.deepcopy(self.simulation))
        if name not in self.board.charts or suffix not in ("csv", "png", "svg"):
            raise InputError(f"There is no {name}.{suffix} to download here.")
        chart = self.table_of(name) if suffix == "csv" else self.board.charts[name]
        return functools.partial(chart_file, chart, suffix, self.source(name))

    def table_of(self, name: str) -> Chart:
        """The chart `name` with the values that its table should hold."""
        return self.board.charts[name]

    def source(self, name: str) -> Provenance:
        """Return the provenance of the download `name`, for its caption and its file name."""
        return Provenance.of(self.scenario)

    def on_share(self, address: Any) -> None:
        """Fill the Share dialog with a link, its QR code and what the link cannot carry."""
        try:
            base = urlsplit(str(address)[:1000].encode().decode())._replace(query="", fragment="")
        except ValueError:
            raise InputError("The page's address cannot be made into a link.") from None
        link = f"{base.geturl()}?{self.shared_query()}"
        warnings = []
        if "&held=" in link:
            link = ""
            warnings.append(
                "A link cannot carry this scenario's map, network, patches or start. Pass on the "
                "saved run or the scenario file."
            )
        elif self.simulation.journal.events:
            warnings.append(
                "The link starts afresh with the present parameters. It cannot "
                "carry painted patches "
                "or changes made during the run; the saved run does."
            )
        if link and base.hostname in ("localhost", "127.0.0.1", "::1"):
            warnings.append(
                "This address works on this computer only. For a class, serve with --address "
                "0.0.0.0 and open the page by this computer's name."
            )
        code = ""
        if 0 < len(link.encode()) < 2900:
            code = segno.make_qr(link, error="l").png_data_uri(border=3)
        values = self.scenario.parameters.values()
        self._share.fill(
            render(
                "share.html",
                link=link,
                code=code,
                warnings=warnings,
                token=self.visit.token,
                has_map=any(isinstance(each, Habitat) for each in values),
                has_places=any(
                    isinstance(each, Patches) and each.positions is not None for each in values
                ),
            )
        )

    def shared_query(self) -> str:
        """Return the query string of a link to what the page now shows."""
        self.update_address()
        return self.undo_history.step.query

    def scenario_from(self, query: Mapping[str, str], otherwise: Scenario) -> Scenario:
        """Return the scenario in `query`, or `otherwise` if it has none. Faults become notices."""
        values = {key: each for key, each in query.items() if not key.startswith(_FOREIGN_KEYS)}
        if "held" in values:
            if held := self.addresses.held(values.pop("held")):
                return held
            self.board.notify(
                "This address stood for a scenario too large for a link, and the server no longer "
                "holds it. Open its scenario file or saved run instead."
            )
        if not values:
            return otherwise
        read = functools.partial(from_query, values, self.check_model)
        if unpacks_to_more_than(_QUICKLY_UNPACKED, values):
            # Parsing that much would keep the interpreter from everyone else.
            scenario, problems = self.in_a_worker(read, "Reading the address")
        else:
            scenario, problems = read()
        for problem in problems:
            self.board.notify(f"Ignored in the address: {problem}")
        return scenario

    def in_a_worker(self, work: Callable[[], Any], what: str) -> Any:
        """Run `work` in a worker and wait for its result. Call this only during a turn.

        The work gets the time allowed for a file. `what` names it in the message if it runs over.
        """
        allow_seconds(math.inf)
        try:
            return self.visit.wait_for(self.visit.work.file(work, what))
        finally:
            allow_seconds(TURN_SECONDS)

    def open_live(self, scenario: Scenario) -> None:
        """Open a scenario in the explorer, in a new tab."""
        self.board.signal("open", f"./?{self.addresses.query_for(scenario)}")

    def act(self, message: Any) -> Any:
        """Call the `on_` method that a message from the browser names."""
        values = dict(message) if isinstance(message, dict) else {}
        action = str(values.pop("action", ""))
        gesture = values.pop("gesture", None)
        if (
            type(gesture) is int
            and 0 <= gesture < 2**53
            and gesture != self.undo_history.step.gesture
        ):
            self._begin_step(_CAUSES.get(action, "change"), gesture)
        method = getattr(self, f"on_{action}", None)
        try:
            inspect.signature(method).bind(**values)  # type: ignore[arg-type]
        except TypeError:
            raise InputError("The page sent a message that the server does not know.") from None
        return method(**values)  # type: ignore[misc]

    @property
    def busy(self) -> bool:
        """Whether `tick` has anything to do."""
        return False

    @property
    def is_routine(self) -> bool:
        """Whether `tick` will do no more than it last did, and can be stopped in any step."""
        return True

    def tick(self, turn: Turn) -> None:
        """Bring the board up to date for the next frame."""

    def stop(self) -> None:
        """Stop all activity after an error, so that it is not repeated in every frame."""


def _post(reference: "weakref.ref[Visit]", message: Any) -> None:
    if (visit := reference()) is not None:
        visit.post(lambda: visit.page.act(message))
