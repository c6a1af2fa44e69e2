"""`Explorer`: controls and live charts of one model, as a Panel component."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import panel as pn
import param

from metapop_app.charts import run_charts, time_charts
from metapop_app.charts.escaping import as_html
from metapop_app.charts.offered import portrait_in, views_to_show
from metapop_app.charts.studies import KeptStudy
from metapop_app.holoviz.controls import WIDE, Controls
from metapop_app.holoviz.diagram_fold import DiagramFold
from metapop_app.holoviz.equation_editor import EquationEditor
from metapop_app.holoviz.extension import load_extension
from metapop_app.holoviz.internals import Watched
from metapop_app.holoviz.live_chart import LiveChart
from metapop_app.holoviz.pacing import Occasional, WidgetReceipts
from metapop_app.holoviz.verdict_line import VerdictLine
from metapop_app.visits.remarks import slow_remarks
from metapop_app.visits.rewriting import restarted, rewritten
from metapop_app.visits.run import LiveRun
from metapop_core import DivergedError, InputError, Model, Simulation
from metapop_core.display.charts import Chart
from metapop_core.display.invasion import all_views
from metapop_core.display.one_patch import is_one_patch
from metapop_core.parameters.checking import same, whole_number
from metapop_core.parameters.declarative import editable_text

_GRID = Path(__file__).with_suffix(".css").read_text(encoding="utf-8")
_TICK_SECONDS = 0.1
# A frame takes fewer steps than the speed asks for, rather than longer than this.
_STEPPING_SECONDS = 0.05


class Explorer(pn.viewable.Viewer):
    """Controls, live charts and the verdict of a model, for a notebook cell or a Panel app.

    It drives the very model that it is given: a control sets the model's parameter, and setting
    the parameter moves the control. It needs no server of its own, and runs only while on show.
    Typed equations get an editor. Each new text makes a new `model` and a new `simulation`.

    Parameters
    ----------
    source : Model or Simulation
        A model is run from its first start with seed 0. Give a simulation to choose those.
    playing : bool, default True
        Whether the run goes on by itself.
    speed : int, default 30
        Steps a second, as far as the machine allows.
    variable : str, optional
        Which of the model's `variables` is on show. By default the first.

    Attributes
    ----------
    model : Model
    simulation : Simulation
        The run on show, for `plot` or `save_run`.
    message : str
        Why a value was refused or the run stopped; else empty.

    Examples
    --------
    >>> from metapop_app import Explorer
    >>> from metapop_core import QuasiLocal
    >>> model = QuasiLocal(shape=(16, 16), alpha=0.2)
    >>> explorer = Explorer(model, playing=False)
    >>> model.alpha = 1.2
    >>> explorer.step(300)
    >>> explorer.simulation.generation
    300
    >>> app = explorer.servable()
    """

    playing = param.Boolean(True, doc="Whether the run goes on by itself.")
    speed = param.Integer(30, bounds=(1, None), softbounds=(1, 500), label="Steps a second")
    variable: Any = param.Selector(label="On show", doc="The variable that the charts show.")
    message = param.String("", doc="Why a value was refused or the run stopped.")

    def __init__(self, source: Model | Simulation, **params: Any) -> None:
        if not isinstance(source, Model | Simulation):
            raise TypeError(f"Explorer needs a model such as QuasiLocal(), not {source!r}.")
        load_extension()
        variable = params.pop("variable", None)
        super().__init__(**params)
        self._run = LiveRun(source if isinstance(source, Simulation) else Simulation(source))
        # What the charts show, by which a change from anywhere is noticed.
        self._values = self.model.values()
        self._state: Any = None
        self._snapshot = self.model.changed()
        self._failed_with: Any = None
        self._has_diverged = False
        self._callbacks: dict[str, Any] = {}
        self._last_tick = time.monotonic()
        self._busy_until = 0.0
        self._steps_due = 0.0
        self._receipts = WidgetReceipts(answered=self._resume)

        self._controls = Controls(self.model, report=self._say)
        self._charts = {key: LiveChart(key) for key in ("state", "theory", "series", "spectrum")}
        self._clock = pn.widgets.StaticText(margin=(11, 8, 4, 8), min_width=150)
        self._verdict = VerdictLine(css_classes=["verdict"], min_height=22, **WIDE)
        self._diagram = DiagramFold(is_open=is_one_patch(self.model))
        self._portrait: KeptStudy | None = None
        self._occasional = {
            "portrait": Occasional(self._charts["state"].show),
            "diagram": self._diagram.occasional,
            "verdict": Occasional(self._show_verdict),
            "theory": Occasional(self._charts["theory"].show),
            "spectrum": Occasional(self._charts["spectrum"].show),
        }
        self._editor = None
        if editable_text(self.model):
            self._editor = EquationEditor(
                self.model, take_up=self._rewrite, set_control=self._set_for_mend
            )
            self._occasional["remarks"] = Occasional(self._show_remarks)
        self.param.variable.objects = list(self.model.variables)
        self.param.variable.check_on_set = True
        self.variable = self.model.variables[0] if variable is None else variable
        self._layout = self._arranged()
        self._fit_charts()
        with self._reporting():
            self._draw(wait=True)

    @property
    def simulation(self) -> Simulation:
        """The run on show."""
        return self._run.simulation

    @property
    def model(self) -> Model:
        """The model that was given, not a copy; or the one for the text now in the editor."""
        return self.simulation.model

    def step(self, steps: int = 1) -> None:
        """Pause, take `steps` steps and redraw. A run that cannot go on sets `message`."""
        steps = whole_number("steps", steps, 0, 10**15)
        self.playing = False
        with self._reporting():
            self._follow_model()
            self._advance(steps)
            self._draw(wait=True)

    def reset(self) -> None:
        """Go back to the start, with the parameters as they are now."""
        self.message = ""
        self._has_diverged = False
        with self._reporting():
            self.simulation.reset()
            self._follow_model()
            self._start_afresh()
            self._draw(wait=not self._callbacks)

    def __panel__(self) -> pn.viewable.Viewable:
        return self._layout

    # The layout

    def _toolbar(self) -> Any:
        size: dict[str, Any] = {"width": 72, "margin": (4, 0, 4, 8)}
        label = self.param.playing.rx.where("Pause", "Play")
        play = pn.widgets.Button(label=label, color="primary", **size)
        play.on_click(lambda _: setattr(self, "playing", not self.playing))
        step = pn.widgets.Button(label="Step", on_click=lambda _: self.step(), **size)
        reset = pn.widgets.Button(label="Reset", on_click=lambda _: self.reset(), **size)
        self._verdict.styles = {"flex": "1 1 300px", "font-size": "14px", "padding-top": "4px"}
        # Centred beside a verdict of changing height, the buttons would move under the pointer.
        return pn.FlexBox(play, step, reset, self._clock, self._verdict, align_items="flex-start")

    def _arranged(self) -> Any:
        controls = pn.Column(
            self._controls.view,
            pn.widgets.IntSlider.from_param(self.param.speed, **WIDE),
            sizing_mode="stretch_width",
            styles={"grid-area": "controls"},
        )
        if self._editor is not None:
            controls.insert(0, self._editor.view)
        if self._editor is not None or len(self.model.variables) > 1:
            self._variable_menu = pn.widgets.Select.from_param(self.param.variable, **WIDE)
            self._variable_menu.visible = len(self.model.variables) > 1
            controls.append(self._variable_menu)
        if len(self._controls.advanced):
            controls.append(pn.Card(self._controls.advanced, title="More", collapsed=True, **WIDE))
        alert = pn.widgets.StaticText(
            value=self.param.message.rx.pipe(as_html),
            visible=self.param.message.rx.bool(),
            css_classes=["message"],
            styles={"border-left": "4px solid #d5410e", "padding": "4px 8px", "font-size": "14px"},
            **WIDE,
        )
        views = [chart.view for chart in self._charts.values()]
        grid = pn.Column(controls, *views, stylesheets=[_GRID], sizing_mode="stretch_width")
        if self._editor is not None:
            grid.styles = {"--controls": "340px"}
        return Watched(
            self._toolbar(),
            alert,
            grid,
            self._diagram.view,
            self._receipts.view,
            shown=self._shown,
            gone=self._gone,
            sizing_mode="stretch_width",
            styles={"container-type": "inline-size"},
        )

    def _fit_charts(self, changed: Iterable[str] = ()) -> None:
        """Choose the charts for the model as it is now. For one patch a portrait is the picture."""
        model = self.model
        portrait = portrait_in(model)
        self._portrait = KeptStudy(portrait) if portrait else None
        self._charts["state"].view.visible = portrait is not None or not is_one_patch(model)
        areas = ("state", "series", "theory")
        keys = ("series", "theory", "state") if is_one_patch(model) else areas
        for key, area in zip(keys, areas, strict=True):
            self._charts[key].view.styles = {"grid-area": area}
        self._diagram.follow(model, changed)

    # Typed equations

    def _rewrite(self, model: Model) -> None:
        """Run the edited equations. If the previous ones made the run fail, start it again."""
        has_failed = self._has_diverged or self._failed_with is not None
        self._take_up((restarted if has_failed else rewritten)(self.simulation, model))

    def _set_for_mend(self, name: str, value: Any) -> None:
        if name in self._controls.widgets:
            self._controls.widgets[name].value = value
        else:  # The start, which has no control here.
            old = self.simulation
            with self._reporting():
                self._take_up(Simulation(self.model, old.seed, value, old.history_length))

    def _take_up(self, simulation: Simulation) -> None:
        """Show `simulation` in place of the present run."""
        self._run = LiveRun(simulation)
        self._values = self.model.values()
        self._snapshot = self.model.changed()
        self._failed_with = None
        self.param.update(message="", playing=self.playing or self._has_diverged)
        self._has_diverged = False
        self._controls.switch_to(self.model)
        self._fit_charts()
        names = self.model.variables
        shown = self.variable if self.variable in names else names[0]
        self.param.variable.objects = list(names)
        self.variable = shown
        self._variable_menu.visible = len(names) > 1
        self._show_variable()

    def _prepare_remarks(self) -> Callable[[], Any]:
        simulation = self.simulation
        return functools.partial(
            slow_remarks,
            self._snapshot,
            initial=simulation.initial,
            seed=simulation.seed,
            run=self._run.observe(),
        )

    def _show_remarks(self, found: Any) -> None:
        assert self._editor is not None
        moving = self.playing and not self._run.settled
        self._editor.show_remarks(found, moving=moving)

    # Running

    def _shown(self, view: str) -> None:
        self._controls.attach()
        if view not in self._callbacks:
            period = round(1000 * _TICK_SECONDS)
            # Unlike `pn.state.add_periodic_callback`, this leaves a template's spinner at rest.
            self._callbacks[view] = pn.io.PeriodicCallback(
                callback=self._tick, period=period, background=True
            )
            self._callbacks[view].start()
        self._receipts.forgive()

    def _resume(self) -> None:
        for callback in self._callbacks.values():
            callback.running = True

    def _gone(self, view: str) -> None:
        if view in self._callbacks:
            self._callbacks.pop(view).stop()
            if not self._callbacks:
                self._controls.detach()

    def _tick(self) -> None:
        began = time.monotonic()
        if began < self._busy_until:
            return
        elapsed = min(began - self._last_tick, 1.0)
        self._last_tick = began
        is_held_up = self._receipts.overdue
        self._receipts.ask_if_quiet()
        # A notebook may not say that its cell was cleared or its page closed. A session does.
        if self._receipts.abandoned and pn.state.curdoc is None:
            for callback in self._callbacks.values():
                callback.running = False
            return
        # After a failure nothing is tried until something changes.
        if self._failed_with is self.model.values():
            return
        with self._reporting():
            self._follow_model()
            if self.playing and not (self._run.settled or is_held_up):
                self._play_for(elapsed)
            self._draw(wait=False)
        # Half the time stays free, for the controls and for a notebook's other cells.
        ended = time.monotonic()
        self._busy_until = ended + (ended - began)

    def _play_for(self, seconds: float) -> None:
        self._steps_due += self.speed * seconds
        steps = int(self._steps_due)
        self._steps_due -= steps
        affordable = max(int(_STEPPING_SECONDS / self._run.step_seconds), 1)
        self._advance(min(steps, affordable))

    def _advance(self, steps: int) -> None:
        try:
            if steps:
                self._run.advance(steps)
                self._has_diverged = False
        except DivergedError as error:
            self._has_diverged = True
            self.param.update(playing=False, message=str(error))

    def _follow_model(self) -> None:
        """Take up what the controls or Python did to the model or the run since the last frame."""
        values = self.model.values()
        changed = [name for name in values if not same(values[name], self._values[name])]
        is_moved = self._state is not None and self.simulation.state is not self._state
        if self._failed_with is not None:
            self._failed_with = None
            self.message = ""
            self._start_afresh()
        if changed:
            self._snapshot = self.model.changed()
            self._values = values
            self._fit_charts(changed)
            if not any(self.model.declaration(name).control.restarts for name in changed):
                # The values are set already; this adds the ripple that a flat state needs.
                self._run.change({})
        if changed or is_moved:
            self._start_afresh()

    @param.depends("variable", watch=True)
    def _show_variable(self) -> None:
        self._run.variable = self.model.variables.index(self.variable)
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._run.disturbed()
        self._state = None
        for each in self._occasional.values():
            each.outdate()

    def _say(self, message: str) -> None:
        self.message = message

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except (InputError, DivergedError) as error:
            self._failed_with = self.model.values()
            self.message = str(error)
        except Exception as error:
            # A fault in a user's model: show it, and give its traceback once, not on every tick.
            self._failed_with = self.model.values()
            self.message = f"{type(error).__name__}: {error}"
            raise

    # Drawing

    def _draw(self, wait: bool) -> None:
        """With `wait`, slow work is done now and not in the background."""
        model = self._snapshot
        view = next(iter(views_to_show(model, all_views(model))), None)
        with pn.io.hold():
            if self.simulation.state is not self._state:
                self._draw_run()
                for key in ("verdict", "spectrum", "portrait", "diagram"):
                    self._occasional[key].fall_behind()
                if view is not None and view.follows_run:
                    self._occasional["theory"].fall_behind()
            self._occasional["spectrum"].update(lambda: self._spectrum, slow=False, wait=wait)
            self._update("verdict", type(model).verdict, model.slow_verdict, wait)
            if remarks := self._occasional.get("remarks"):
                # Even a run that stands still is looked at, so that a lingering remark goes.
                remarks.fall_behind()
                remarks.update(self._prepare_remarks, slow=True, wait=wait)
            if self._portrait is not None:
                self._update("portrait", self._portrait, True, wait)
            self._diagram.update(model, self._run.observe, wait=wait)
            self._charts["theory"].view.visible = view is not None
            if view is not None:
                self._update("theory", view.draw, view.slow, wait)

    def _update(self, key: str, make: Callable[..., Any], slow: bool, wait: bool) -> None:
        def prepare() -> Callable[[], Any]:
            # Another thread gets a copy of the model, which no control can change under it.
            return functools.partial(make, self._snapshot, self._run.observe())

        self._occasional[key].update(prepare, slow=slow, wait=wait)

    def _draw_run(self) -> None:
        model = self.model
        run = self._run.observe()
        changes = self.simulation.journal.changed_at()
        self._state = run.state
        self._receipts.count_frame()
        if not is_one_patch(model):
            self._charts["state"].show(run_charts.state_chart(model, run))
        series = time_charts.moving_series if self._editor else time_charts.series_chart
        self._charts["series"].show(series(model, run, changes))
        clock = f"{model.step_name.capitalize()} {run.generation * model.step_time:,.10g}"
        self._clock.value = as_html(f"{clock}, at rest" if self._run.settled else clock)

    def _spectrum(self) -> Chart:
        run = self._run
        spectra = run.spectra if self.simulation.probes else {"mean": run.spectra["mean"]}
        return run_charts.spectrum_chart(self.model, spectra, run.spectra_since, run.settled)

    def _show_verdict(self, verdict: Any) -> None:
        self._verdict.set_verdict(verdict, self._run.observe())
