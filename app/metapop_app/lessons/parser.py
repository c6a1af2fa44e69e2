"""Reads a lesson file. docs/teaching.md describes the format."""

import bisect
import math
import re
from pathlib import Path
from typing import Any

from markdown_it import MarkdownIt
from markdown_it.token import Token

from metapop_app.charts.offered import STUDY_KEYS, studies_of
from metapop_app.charts.run_charts import chart_keys
from metapop_app.lessons.lesson import Check, Lesson, Step
from metapop_app.visits.editing import EDITOR
from metapop_app.visits.player import DEFAULT_SPEED, checked_speed
from metapop_core import InputError
from metapop_core.analysis.measures import MEASURES
from metapop_core.display.invasion import all_views
from metapop_core.errors import unknown
from metapop_core.io.decoding import decode, read_bytes
from metapop_core.io.formats.toml_text import parse_toml
from metapop_core.parameters.checking import whole_number
from metapop_core.running.scenario import from_entries

BUILT_IN = Path(__file__).parent / "built_in"
PARTS = ("predict", "try", "explain")
RANGES = (*MEASURES, "empty")
# HTML in a lesson is shown as text.
_MARKDOWN = MarkdownIt("commonmark", {"html": False}).enable("table")
_OUTLINE = MarkdownIt("commonmark", {"html": False}).enable("table").disable("inline")
# Markdown takes a time that grows with the square of a paragraph's length.
_LONGEST_PARAGRAPH = 50_000
_OPTION = re.compile(r"[-*] \[([ xX])\] +(.*)")
_REPLY = re.compile(r"\s+Reply: *(.*)")
_SUMMARY = "summing up"


def _names(kind: str, given: Any, known: list[str]) -> list[str]:
    """Return the list `given` without repeats, or raise `InputError` if a name is not `known`."""
    if not isinstance(given, list):
        raise InputError(f'Give a list, such as ["{known[0]}"].')
    for name in given:
        if name not in known:
            raise unknown(kind, name, known)
    return list(dict.fromkeys(given))


def _options(lines: list[str]) -> tuple[list[str], list[re.Match[str]], list[str]]:
    """Split a Predict section into the question's lines, the options and their replies.

    A reply may continue on indented lines.
    """
    question = []
    options = []
    replies: list[str] = []
    previous = "question"
    for line in lines:
        if option := _OPTION.fullmatch(line):
            options.append(option)
            replies.append("")
            previous = "option"
        elif previous == "option" and (reply := _REPLY.fullmatch(line)):
            replies[-1] = reply[1]
            previous = "reply"
        elif previous == "reply" and line[:1].isspace() and line.strip():
            replies[-1] += " " + line.strip()
        else:
            question.append(line)
            previous = "question"
    return question, options, replies


def _first_line(token: Token) -> int:
    return token.map[0] if token.map else 0


def _within(tokens: list[Token], start: int, stop: int) -> list[Token]:
    """Those of the ordered `tokens` that begin in these lines."""
    first = bisect.bisect_left(tokens, start, key=_first_line)
    return tokens[first : bisect.bisect_left(tokens, stop, key=_first_line)]


class _LessonParser:
    """Reads one lesson file, and names the line of any fault."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self.lines = decode(read_bytes(path, 10**6))[0].split("\n")
        except InputError as error:
            raise self.fault(0, error) from None
        tokens = _OUTLINE.parse("\n".join(self.lines))
        self.marks = [
            each for each in tokens if each.level == 0 and each.type in ("heading_open", "fence")
        ]
        self.titles = {
            each.map[0]: tokens[at + 1].content
            for at, each in enumerate(tokens)
            if each.type == "heading_open" and each.map
        }
        self.blocks = [
            each for each in self.marks if each.info.strip().lower() in ("scenario", "check")
        ]
        self.hidden = {line for each in self.blocks for line in range(*each.map or (0, 0))}

    def fault(self, line: int, problem: object) -> InputError:
        """Return an error that names the file and the `line`, which is counted from 0."""
        return InputError(f"{self.path}:{line + 1}: {problem}")

    def sections(self, tag: str, start: int, stop: int) -> list[tuple[int, int]]:
        """The first line and the end of each section with the heading `tag`."""
        marks = _within(self.marks, start, stop)
        firsts = [_first_line(each) for each in marks if each.tag == tag]
        return list(zip(firsts, [*firsts[1:], stop], strict=False))

    def prose(self, start: int, stop: int) -> list[str]:
        """These lines, without the scenario and check blocks."""
        shown = [line for line in range(start, stop) if line not in self.hidden]
        length = 0
        for line in shown:
            text = self.lines[line]
            length = length + len(text) if text.strip(" \t") else 0
            if length > _LONGEST_PARAGRAPH:
                raise self.fault(line, f"A paragraph has over {_LONGEST_PARAGRAPH:,} letters.")
        return [self.lines[line] for line in shown]

    def tables(self, kind: str, start: int, stop: int) -> list[tuple[int, dict[str, Any]]]:
        """Each TOML block of this `kind`, with its line."""
        found = []
        for block in _within(self.blocks, start, stop):
            if block.map and block.info.strip().lower() == kind:
                try:
                    found.append((block.map[0], parse_toml(block.content)))
                except InputError as error:
                    within = re.search(r" \(at line (\d+).*", str(error))
                    raise self.fault(
                        block.map[0] + int(within[1] if within else 1), str(error).split(" (at ")[0]
                    ) from None
        return found

    def line_of(self, name: str, start: int) -> int:
        """The first line from `start` on that sets `name`."""
        pattern = re.compile(rf"\s*+{re.escape(name)}\s*=")
        return next(
            (line for line in range(start, len(self.lines)) if pattern.match(self.lines[line])),
            start,
        )

    def lesson(self) -> Lesson:
        """Parse the whole file."""
        heads = self.sections("h1", 0, len(self.lines))
        steps = self.sections("h2", 0, len(self.lines))
        summary = ""
        is_summed_up = len(steps) > 1 and self.titles[steps[-1][0]].lower() == _SUMMARY
        if is_summed_up and not self.tables("scenario", *steps[-1]):
            first, last = steps.pop()
            summary = _MARKDOWN.render("\n".join(self.prose(first + 1, last)))
        if not heads or not steps:
            raise self.fault(0, "A lesson needs a title (# Title) and at least one step (## Step).")
        introduction = _MARKDOWN.render("\n".join(self.prose(heads[0][0] + 1, steps[0][0])))
        key = re.sub(r"^\d+[-_ ]*(?=.)", "", self.path.stem)
        title = self.titles[heads[0][0]]
        return Lesson(
            key=key,
            title=title,
            introduction=introduction,
            steps=[self.step(*each) for each in steps],
            summary=summary,
        )

    def step(self, start: int, stop: int) -> Step:
        """Parse the step that lies between the lines `start` and `stop`."""
        scenarios = self.tables("scenario", start, stop)
        parts = self.sections("h3", start, stop)
        if len(scenarios) != 1:
            raise self.fault(start, "A step needs exactly one ```scenario block.")
        if tuple(self.titles[first].lower() for first, _ in parts) != PARTS:
            raise self.fault(
                start,
                "A step needs the headings ### Predict, ### Try and ### Explain, in that order.",
            )
        step = self.setting(self.titles[start], *scenarios[0])
        step.html["setting"] = _MARKDOWN.render("\n".join(self.prose(start + 1, parts[0][0])))
        for name, (first, last) in zip(PARTS, parts, strict=True):
            lines = self.prose(first + 1, last)
            if name == "predict":
                lines, options, replies = _options(lines)
                right = [at for at, each in enumerate(options) if each[1] != " "]
                if len(options) < 2 or len(right) != 1:
                    raise self.fault(
                        first,
                        "Predict needs two or more options (- [ ] text), with one marked - [x].",
                    )
                step.options = [_MARKDOWN.renderInline(each[2]) for each in options]
                step.answer = right[0]
                step.replies = [_MARKDOWN.renderInline(each) for each in replies]
            step.html[name] = _MARKDOWN.render("\n".join(lines))
        step.checks = [self.check(step, *each) for each in self.tables("check", start, stop)]
        return step

    def setting(self, title: str, line: int, table: dict[str, Any]) -> Step:
        """Make a step, still without its text, from the `table` of its scenario block."""
        controls = table.pop("controls", [])
        speed = table.pop("speed", DEFAULT_SPEED)
        chart = table.pop("chart", "")
        # Take these keys only if they hold lists: a user's model may have parameters so named.
        lists = {
            name: table.pop(name)
            for name in ("charts", "hidden")
            if isinstance(table.get(name), list)
        }
        scenario, problems = from_entries(table)
        for name, problem in problems.items():
            raise self.fault(self.line_of(name, line), problem)
        model = scenario.build()
        name = "controls"
        try:
            controls = _names("control", controls, [*model.declared(), "initial", "seed"])
            name = "chart"
            views = [*(view.key for view in all_views(model)), *studies_of(model)]
            if chart and chart not in views:
                raise unknown("chart", chart, views)
            name = "charts"
            known = chart_keys(model, may_be_rewritten=EDITOR in controls)
            known = list(dict.fromkeys([*known, *(STUDY_KEYS if EDITOR in controls else views)]))
            charts = _names("chart", lists.get(name, []), known)
            name = "hidden"
            # The phase plane of one patch is mainly a picture of the run, and so stays on show.
            theory = [key for key in views if key != "phase" or model.patch_count > 1]
            hidden = _names("chart", lists.get(name, ["verdict", *theory]), ["verdict", *known])
            name = "speed"
            return Step(
                title,
                scenario,
                controls=controls,
                speed=checked_speed(speed),
                chart=chart,
                charts=tuple(charts),
                hidden=frozenset(hidden),
            )
        except InputError as error:
            raise self.fault(self.line_of(name, line), error) from None

    def check(self, step: Step, line: int, table: dict[str, Any]) -> Check:
        """Make a check of `step` from the `table` of the check block at `line`."""
        changes = table.pop("set", {})
        steps = table.pop("steps", 1000)
        verdict = table.pop("verdict", "")
        # Typed equations bring sliders of their own, which only running the check can know.
        is_typed = EDITOR in step.controls
        if not isinstance(changes, dict) or not (is_typed or set(changes) <= set(step.controls)):
            raise self.fault(
                self.line_of("set", line),
                "set must be a table of this step's controls, such as { alpha = 0.5 }.",
            )
        for name, ends in table.items():
            if name not in RANGES:
                raise self.fault(self.line_of(name, line), unknown("outcome", name, RANGES))
            if not (
                isinstance(ends, list)
                and len(ends) == 2
                and all(isinstance(each, int | float) for each in ends)
            ):
                raise self.fault(self.line_of(name, line), f"{name} must be [least, greatest].")
        if not (verdict or table):
            raise self.fault(line, "A check must expect something: a verdict or a range.")
        try:
            steps = whole_number("steps", steps, low=1, high=10**7)
        except InputError as error:
            raise self.fault(self.line_of("steps", line), error) from None
        return Check(
            place=f"{self.path}:{line + 1}",
            changes=changes,
            steps=steps,
            verdict=str(verdict),
            ranges=table,
        )


def _by_number(path: Path) -> tuple[float, str]:
    """Order files by their leading number, so that 10 follows 9. Those without one come last."""
    number = re.match("[0-9]+", path.name)
    return (int(number[0]) if number else math.inf, path.name)


def read_lessons(folder: Path) -> dict[str, Lesson]:
    """Read every .md file in `folder` but a README. One error reports all the faulty files."""
    lessons = {}
    faults = []
    for path in sorted(folder.iterdir(), key=_by_number):
        if (
            path.suffix.lower() == ".md"
            and path.stem.lower() != "readme"
            and not path.name.startswith(".")
        ):
            try:
                lesson = _LessonParser(path).lesson()
                if lesson.key in lessons:
                    raise InputError(
                        f"{path}:1: Another file is also called {lesson.key}, apart "
                        "from its number."
                    )
                lessons[lesson.key] = lesson
            except InputError as error:
                faults.append(str(error))
    if faults or not lessons:
        raise InputError("\n".join(faults) or f"There is no lesson (.md file) in {folder}.")
    return lessons
