"""A lesson, its steps, and what a student has done in one."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

from metapop_core import Scenario


@dataclass(frozen=True)
class Check:
    """A test of a step: set some controls, advance the run, and expect a verdict or measures.

    `place` is the check's file and line, for messages.
    """

    place: str
    changes: dict[str, Any]
    steps: int
    verdict: str
    ranges: dict[str, tuple[float, float]]


@dataclass
class Step:
    """One step of a lesson: a scenario, a question about it and the checks of its answer."""

    title: str
    scenario: Scenario
    controls: list[str]
    speed: float
    chart: str  # the model's chart to show, where `charts` names none
    charts: tuple[str, ...]
    hidden: frozenset[str]  # until the student has predicted: charts, and "verdict"
    html: dict[str, str] = field(default_factory=dict)  # "setting", "predict", "try", "explain"
    options: list[str] = field(default_factory=list)
    replies: list[str] = field(default_factory=list)  # to each option; empty where there is none
    answer: int = -1
    checks: list[Check] = field(default_factory=list)


@dataclass(frozen=True)
class Lesson:
    """A lesson file, read and checked."""

    key: str
    title: str
    introduction: str
    steps: list[Step]
    summary: str

    def id_of(self, step: Step) -> str:
        """Return the key under which a browser stores its answer to `step`.

        It depends on the step's title and options, so a rewritten question does not inherit
        answers.
        """
        twins = [each for each in self.steps if each.title == step.title]
        rank = next(at for at, each in enumerate(twins) if each is step)
        named = repr((self.key, step.title, rank, step.options))
        return hashlib.sha256(named.encode()).hexdigest()[:12]


@dataclass
class Answer:
    """How far a student has come in a step."""

    prediction: int
    tried: bool = False
    explained: bool = False
