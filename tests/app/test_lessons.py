import re

import pytest

from metapop_app.lessons.outcomes import failures
from metapop_app.lessons.reading import BUILT_IN, read_lessons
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
        ("[x]", "[ ]", "9: Predict needs"),
        ("### Explain", "", "2: A step needs the headings"),
        ("pattern = [0.5, 2]", "pattern = 1", "15: pattern must be [least, greatest]"),
        ("# Mine\n", "", "1: A lesson needs a title"),
    ],
)
def test_a_fault_is_reported_by_file_and_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=re.escape(f"mine.md:{message}")):
        read(tmp_path, GOOD.replace(old, new))
