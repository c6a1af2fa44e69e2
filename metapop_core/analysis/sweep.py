"""A measure over a range of one parameter, or a plane of two."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np

from metapop_core.analysis.datasets import provenance
from metapop_core.analysis.measures import MEASURES, Effort
from metapop_core.analysis.missing_values import NOT_COMPUTED, LowerBound, answer_in, no_number
from metapop_core.errors import DivergedError, InputError, unknown
from metapop_core.files import PathLike
from metapop_core.modelling.model import Model
from metapop_core.modelling.registry import described_key
from metapop_core.numerics.draws import child_seed
from metapop_core.numerics.jit import Array
from metapop_core.parameters.checking import whole_number
from metapop_core.parameters.declared import Whole
from metapop_core.running.checkpoint import Checkpoint
from metapop_core.running.fingerprint import fingerprint
from metapop_core.running.jobs import CHUNK_SECONDS, Job, run_job
from metapop_core.running.simulation import Simulation, checked_seed, checked_start

if TYPE_CHECKING:
    import xarray

# A bifurcation diagram keeps this many densities from the end of each run.
SAMPLES = 128
STEPS = 2000
WINDOW = 512
TRIALS = 100
_MOST_POINTS = 10_000_000
_OWN_NAMES = ("error", "replicate", "sample", "samples", "seed", "unresolved")


def spaced(model: Model, name: str, low: float, high: float, count: int) -> Array:
    """Evenly spaced values of a parameter, whole ones if it takes no others."""
    values = np.linspace(low, high, whole_number("The number of points", count, 1, _MOST_POINTS))
    if isinstance(model.declaration(name), Whole):
        return np.unique(values.round())
    return np.array([float(f"{value:.12g}") for value in values])


def _samples(run: Simulation) -> Array:
    """Up to 32 patches over the last few steps; fewer patches get more steps."""
    patches = min(run.model.space.land_count, 32)
    taken = []
    for _ in range(-(-SAMPLES // patches)):
        taken.append(run.model.space.on_land(run.state[0])[:patches])
        run.advance()
    return np.concatenate(taken)[:SAMPLES]


def _measure_points(
    model: Model,
    points: list[tuple[dict[str, Any], int]],
    initial: Any,
    measure: str,
    effort: Effort,
) -> dict[str, Any]:
    values = np.full(len(points), np.nan)
    errors = [""] * len(points)
    unresolved = np.full(len(points), np.nan)
    samples = np.full((len(points), SAMPLES if len(points[0][0]) == 1 else 0), np.nan)
    for index, (changes, seed) in enumerate(points):
        try:
            run = Simulation(model.changed(**changes), seed, initial, history=effort.window)
            run.advance(effort.steps + effort.window)
            if samples.size:
                samples[index] = _samples(run)
            value = MEASURES[measure].take(run, effort)
            values[index] = value
            unresolved[index] = value.unresolved if isinstance(value, LowerBound) else 0
        except DivergedError as error:
            errors[index] = str(no_number("diverged", str(error)))
        except InputError as error:
            errors[index] = str(error)
            if answer_in(errors[index]) == "unresolved":
                unresolved[index] = effort.trials
        except Exception as error:  # One point's failure, whatever it is, must not cost the sweep.
            errors[index] = f"{type(error).__name__}: {error}"
    return {
        "values": values,
        "errors": np.array(errors),
        "samples": samples,
        "unresolved": unresolved,
    }


def _axis(model: Model, name: str, given: Iterable[Any]) -> np.ndarray:
    model.declaration(name)
    if name in _OWN_NAMES:
        raise InputError(f"A sweep's result has a {name} of its own. Rename that parameter.")
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    values = np.array(list(given) if is_list else [])
    if values.ndim != 1 or not len(values) or values.dtype.kind not in "biufU":
        raise InputError(f"The values of {name} must be a list of numbers or names.")
    if len(np.unique(values)) < len(values):
        raise InputError(f"The values of {name} must differ from each other.")
    return values


class SweepJob(Job["xarray.Dataset"]):
    """A `sweep` as a job, each chunk of which measures some of the runs."""

    def __init__(
        self,
        model: Model,
        axes: Mapping[str, Iterable[Any]],
        measure: str = "pattern",
        replicates: int = 1,
        seed: int = 0,
        initial: Any = None,
        steps: int = STEPS,
        window: int = WINDOW,
        trials: int = TRIALS,
    ) -> None:
        super().__init__()
        if not isinstance(axes, Mapping) or len(axes) not in (1, 2):
            raise InputError("A sweep takes one or two parameters, each with its values.")
        if measure not in MEASURES:
            raise unknown("measure", measure, MEASURES)
        self.model = model.changed()
        self.measure = measure
        self.axes = {name: _axis(model, name, values) for name, values in axes.items()}
        self.seed = checked_seed(seed)
        self.initial = checked_start(model, initial)
        self.effort = Effort(
            steps=whole_number("steps", steps, 0, 10**12),
            window=whole_number("window", window, 8, 10**8),
            trials=whole_number("trials", trials, 1, 10**9),
        )
        self.shape = (
            *map(len, self.axes.values()),
            whole_number("replicates", replicates, 1, 10**6),
        )
        self.size = math.prod(self.shape)
        if self.size > _MOST_POINTS:
            raise InputError(f"A sweep may have {_MOST_POINTS:,} runs at most, not {self.size:,}.")
        self._parts: list[dict[str, Any]] = []
        runs = 1
        if measure == "attractors":
            runs += self.effort.trials
        point_steps = self.effort.steps + self.effort.window + MEASURES[measure].further_steps
        point_seconds = runs * point_steps * model.step_cost() + 2e-3
        self.estimated_seconds = self.size * point_seconds
        self._chunk_size = int(np.clip(CHUNK_SECONDS / point_seconds, 1, 32))
        self.chunk_count = -(-self.size // self._chunk_size)

    def identity(self) -> Any:
        settings = [self.measure, self.shape, self.seed, self.initial, vars(self.effort)]
        model = [described_key(self.model), fingerprint(type(self.model))]
        return ["sweep", *model, self.model.plain_values(), self.axes, *settings]

    def chunk(self, index: int) -> Callable[[], Any]:
        points = []
        for flat in range(index * self._chunk_size, min((index + 1) * self._chunk_size, self.size)):
            *place, replicate = np.unravel_index(flat, self.shape)
            changes = {
                name: values[at].item()
                for (name, values), at in zip(self.axes.items(), place, strict=True)
            }
            points.append((changes, child_seed(self.seed, int(replicate))))
        return functools.partial(
            _measure_points, self.model, points, self.initial, self.measure, self.effort
        )

    def absorb(self, part: Any) -> None:
        self._parts.append(part)

    def _joined(self, name: str, missing: Any, *tail: int) -> np.ndarray:
        done = [part[name] for part in self._parts]
        rest = np.full((self.size - sum(map(len, done)), *tail), missing)
        return np.concatenate([*done, rest]).reshape(*self.shape, *tail)

    @functools.cached_property
    def _boundary(self) -> dict[str, Any]:
        """The analytic curve, as one axis's value along the other, whichever way it is known."""
        names = list(self.axes)
        if len(names) != 2:
            return {}
        for x, y in (names, names[::-1]):
            try:
                curve = self.model.boundary_curve(x, y, self.axes[x])
            except InputError:
                continue
            if curve is not None:
                name = "analytic_boundary" if "boundary" in names else "boundary"
                return {name: (x, curve, {"long_name": f"{y} at the analytic boundary"})}
        return {}

    def result(self) -> "xarray.Dataset":
        import xarray

        dimensions = (*self.axes, "replicate")
        name = f"measured_{self.measure}" if self.measure in self.axes else self.measure
        variables = {
            name: (
                dimensions,
                self._joined("values", np.nan),
                {"long_name": MEASURES[self.measure].label_for(self.model)},
            ),
            "error": (dimensions, self._joined("errors", NOT_COMPUTED).astype(object)),
            **self._boundary,
        }
        if self.measure == "attractors":
            label = {"long_name": "unresolved starts"}
            variables["unresolved"] = (dimensions, self._joined("unresolved", np.nan), label)
        if len(self.axes) == 1:
            label = {"long_name": f"{self.model.variables[0]} in single patches"}
            variables["samples"] = (
                (*dimensions, "sample"),
                self._joined("samples", np.nan, SAMPLES),
                label,
            )
        replicates = range(self.shape[-1])
        coordinates = {
            **{
                name: (name, values, {"long_name": self.model.axis_label(name)})
                for name, values in self.axes.items()
            },
            "replicate": list(replicates),
            "seed": ("replicate", [child_seed(self.seed, each) for each in replicates]),
        }
        about = provenance("sweep", self.model, self.initial, self.seed)
        return xarray.Dataset(
            variables, coordinates, {**about, "measure": self.measure, **vars(self.effort)}
        )


def sweep(
    model: Model,
    axes: Mapping[str, Iterable[Any]],
    measure: str = "pattern",
    *,
    replicates: int = 1,
    seed: int = 0,
    initial: Any = None,
    steps: int = STEPS,
    window: int = WINDOW,
    trials: int = TRIALS,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> "xarray.Dataset":
    """Run `model` over a range of one parameter, or a plane of two, and take a measure.

    Parameters
    ----------
    model : Model
        Gives the other parameters. It is not changed.
    axes : mapping
        One or two parameters, each with its values, such as {"alpha": [0.2, 0.4]}.
    measure : {"pattern", "mean", "period", "lyapunov", "slope", "attractors"}
        Of the first variable: its standard deviation over patches relative to their mean; its
        mean; the period, or 0 for a run that keeps moving without one; the Lyapunov exponent; the
        slope of a patch's power spectrum; or the number of attractors.
    replicates : int
        Runs at each point. A replicate has the same seed at every point.
    seed : int
        The replicates' seeds are derived from it.
    initial : str or array_like, optional
        The start, as for `Simulation`.
    steps : int
        Steps that each run takes before it is watched.
    window : int
        Steps for which it is then watched.
    trials : int
        Starts at each point, if the measure is "attractors".
    executor : concurrent.futures.Executor, optional
        Does the work; by default, a thread for each core. The result does not depend on it.
    checkpoint : path, optional
        A folder for finished work, from which an interrupted sweep resumes.

    Returns
    -------
    xarray.Dataset
        The measure under its name, shaped (*axes, replicate). A run without a number has NaN,
        and its reason in `error`, which begins with "Extinct", "Unresolved", "Neutral",
        "Undefined" or "Diverged" unless the run failed. A count of attractors is a lower bound
        where `unresolved` starts remain. One axis adds `samples`, for a bifurcation diagram; two
        add the analytic `boundary`, if the model knows it. Where an axis has taken the name,
        these are `analytic_boundary` and, for example, `measured_slope`.

    Raises
    ------
    InputError
        If a parameter or the measure is unknown, an axis is empty or repeats a value, or there
        would be more than ten million runs.

    Examples
    --------
    >>> from metapop_core import QuasiLocal, sweep
    >>> result = sweep(QuasiLocal(shape=(20,), dispersal=0.0), {"alpha": [0.3, 0.7]})
    >>> (result["pattern"].mean("replicate") > 0.01).values.tolist()
    [False, True]
    """
    job = SweepJob(
        model,
        axes,
        measure,
        replicates=replicates,
        seed=seed,
        initial=initial,
        steps=steps,
        window=window,
        trials=trials,
    )
    return run_job(job, executor, Checkpoint(checkpoint, job.identity()) if checkpoint else None)
