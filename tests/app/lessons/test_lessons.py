import re

import pytest

from metapop_app.lessons.attempts import Attempt
from metapop_app.lessons.outcomes import failures
from metapop_app.lessons.parser import BUILT_IN, read_lessons
from metapop_app.lessons.printouts import write_sheets
from metapop_core import InputError

LESSONS = read_lessons(BUILT_IN)
GOOD = """# Mine
## A step
```scenario
shape = [20]
alpha = 0.3
controls = ["alpha"]
```
Some <b>text</b>.
### Predict
- [ ] flat
- [x] pattern
### Try
```check
set = { alpha = 0.9 }
pattern = [0.5, 2]
```
### Explain
"""


def read(tmp_path, text):
    (tmp_path / "mine.md").write_text(text, encoding="utf-8-sig", newline="\r\n")
    return read_lessons(tmp_path)["mine"]


@pytest.mark.parametrize(
    "step",
    [
        pytest.param(step, id=f"{key}: {step.title}")
        for key, each in LESSONS.items()
        for step in each.steps
    ],
)
def test_what_a_step_promises_happens(step):
    assert step.checks and list(failures(step)) == []


@pytest.mark.parametrize("key", LESSONS)
def test_a_built_in_lesson_replies_to_each_mistake_and_sums_up(key):
    lesson = LESSONS[key]
    assert len(lesson.summary.split()) > 30
    replies = []
    for step in lesson.steps:
        replies += [each for at, each in enumerate(step.replies) if at != step.answer]
        assert 1 <= len(step.charts) <= 2 and "verdict" in step.hidden
        # A backquote is left over where a line break inside code has begun a list.
        assert not re.search("lowest|large picture|`", " ".join(step.html.values()))
    assert all(replies) and len(set(replies)) == len(replies)


def test_a_teachers_lesson_is_read_and_a_false_promise_is_found(tmp_path):
    step = read(tmp_path, GOOD).steps[0]
    assert (step.options[step.answer], list(failures(step))) == ("pattern", [])
    assert "&lt;b&gt;" in step.html["setting"]
    (problem,) = failures(read(tmp_path, GOOD.replace("0.9", "0.4")).steps[0])
    assert "mine.md:13: expected pattern from 0.5 to 2" in problem


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("alpha = 0.3", "alpah = 0.3", "5: Unknown parameter 'alpah'"),
        ("alpha = 0.3", "alpha = 0,3", "5: Expected newline"),
        ('["alpha"]', '["beta"]', "6: Unknown control 'beta'"),
        (
            "alpha = 0.3",
            'charts = ["spectra"]',
            "5: Unknown chart 'spectra'. Did you mean 'spectrum'",
        ),
        ("[x]", "[ ]", "9: Predict needs"),
        ("### Explain", "", "2: A step needs the headings"),
        ("pattern = [0.5, 2]", "pattern = 1", "15: pattern must be [least, greatest]"),
        ("# Mine\n", "", "1: A lesson needs a title"),
    ],
)
def test_a_fault_is_reported_by_file_and_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=re.escape(f"mine.md:{message}")):
        read(tmp_path, GOOD.replace(old, new))


def test_a_lesson_without_the_optional_parts_hides_its_theory_and_keeps_its_charts(tmp_path):
    lesson = read(tmp_path, GOOD)
    step = lesson.steps[0]
    assert (step.charts, step.replies, lesson.summary) == ((), ["", ""], "")
    assert {"verdict", "growth"} <= step.hidden and "state" not in step.hidden


def test_the_worksheet_gives_away_nothing_and_the_key_everything(tmp_path):
    text = GOOD.replace("flat\n", "flat\n  Reply: Not <i>so</i>,\n  since *ripples* grow.\n")
    lesson = read(tmp_path, text + "The reason.\n## Summing up\nThe moral.\n")
    worksheet, key = (path.read_text("utf-8") for path in write_sheets(lesson, tmp_path / "out"))
    secrets = [
        "Not &lt;i&gt;so&lt;/i&gt;, since <em>ripples</em> grow.",
        "The reason.",
        "The moral.",
    ]
    for secret in [*secrets, "☑ pattern"]:
        assert secret in key and secret not in worksheet
    assert "☐ pattern" in worksheet and "☐ flat" in key


def test_only_a_setting_that_is_held_counts_as_tried(tmp_path):
    step = read(tmp_path, GOOD).steps[0]
    simulation = step.scenario.simulation()
    trying = Attempt(step)
    for alpha, seconds, expected in [
        (0.3, 100, (False, False)),
        (0.9, 0.5, (False, False)),
        (0.4, 5, (False, False)),
        (0.9, 0.6, (False, False)),
        (0.4, 15, (False, True)),
        (0.85, 1, (True, True)),
    ]:
        simulation.model.alpha = alpha
        trying.watch(simulation, seconds)
        assert (trying.is_done, trying.may_go_on) == expected
