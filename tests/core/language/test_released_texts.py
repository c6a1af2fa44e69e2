"""A text that a release accepted gives the same steps, bit for bit."""

import json
from pathlib import Path

from support.released_texts import digest

RELEASED = Path(__file__).parents[1] / "io" / "released"


def test_the_texts_of_a_release_step_as_they_did():
    records = json.loads((RELEASED / "equations-42a3a40.json").read_text(encoding="utf-8"))
    changed = [
        each["text"] for each in records if digest(each["text"], each["settings"]) != each["digest"]
    ]
    assert len(records) > 100 and changed == []
