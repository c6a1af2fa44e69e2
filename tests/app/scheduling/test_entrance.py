"""The names that the scheduler offers, and what importing them loads."""

import subprocess
import sys

from metapop_app import scheduling


def test_every_offered_name_can_be_imported():
    assert sorted(scheduling._MODULE_OF) == sorted(scheduling.__all__)
    for name in scheduling.__all__:
        assert getattr(scheduling, name)


def test_commands_and_notebooks_load_only_their_part_of_the_scheduler():
    script = (
        "from metapop_app.scheduling import executor_for, work_clock; import sys; "
        "print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    prefix = "metapop_app.scheduling."
    parts = {name.removeprefix(prefix) for name in loaded if name.startswith(prefix)}
    assert parts == {"clock", "priority", "process_memory", "workers"}
    assert not loaded & {"bokeh", "panel", "holoviews", "tornado", "distributed"}
