import contextlib
import csv
import signal
import subprocess
import sys

import numpy as np
import pytest
import xarray

from metapop_app.cli import main
from metapop_core import QuasiLocal, Scenario, Simulation, census, load_run, save_scenario, sweep
from support.servers import METAPOP, free_port, wait_for

RING = QuasiLocal(shape=(20,), alpha=0.7, dispersal=0.007)
RING_FLAGS = ["--shape", "20", "--alpha", "0.7", "--dispersal=0.007"]


def command(*arguments):
    """The exit status, or the message of a refusal."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        main([str(each) for each in arguments])
    except SystemExit as end:
        return end.code
    finally:
        signal.signal(signal.SIGTERM, handler)
    return 0


def test_run_takes_a_file_and_flags_and_goes_on_from_a_saved_run(tmp_path):
    scenario, saved = tmp_path / "s.toml", tmp_path / "run.nc"
    save_scenario(Scenario.of(Simulation(RING, 4, "random")), scenario)
    assert command("run", scenario, "--noise-variance", "0.01", "--steps", 30, "-o", saved) == 0
    assert command("run", saved, "--steps", 20, "-o", saved) == 0
    expected = Simulation(RING.changed(noise_variance=0.01), 4, "random")
    expected.advance(50)
    np.testing.assert_array_equal(load_run(saved).state, expected.state)
    assert command("run", saved, "--steps", 0, "-o", tmp_path / "run.csv") == 0
    last = list(csv.DictReader((tmp_path / "run.csv").open()))[-1]
    assert (last["generation"], float(last["density: patch 3"])) == ("50", expected.state[0, 3])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "--alpah", "1"], "Did you mean 'alpha'"),
        (["run", "--alpha", "-2"], "alpha must be"),
        (["run", "--alpha"], "needs a value"),
        (["run", "missing.toml"], "Cannot read missing.toml"),
        (["census", "-o", "out.txt"], "must end in .nc or .csv"),
        (["census", "-o", "no/such/out.nc"], "folder does not exist"),
        (["sweep", "--vary", "alpha=0:1", "-o", "out.nc"], "FROM:TO:POINTS"),
    ],
)
def test_refusals_name_their_cause(arguments, message):
    assert message in command(*arguments)


def test_an_unreachable_scheduler_is_named():
    address = f"tcp://127.0.0.1:{free_port()}"
    assert f"No Dask scheduler answers at {address}" in command("census", "--scheduler", address)


def test_help_loads_no_science():
    probe = "import sys, metapop_app.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", probe]).returncode == 0


def test_census_as_csv(tmp_path):
    assert (
        command("census", *RING_FLAGS, "--trials", 500, "--workers", 1, "-o", tmp_path / "c.csv")
        == 0
    )
    rows, expected = list(csv.DictReader((tmp_path / "c.csv").open())), census(RING, 500)
    assert [int(row["hits"]) for row in rows] == expected.hits.tolist()
    assert [float(row["density_19"]) for row in rows] == expected.attractors[:, 0, 19].tolist()


def test_an_interrupted_sweep_keeps_its_parts_and_resumes(tmp_path):
    output = tmp_path / "sweep.csv"
    arguments = [
        "sweep",
        "--shape",
        "48x48",
        "--vary",
        "alpha=0:1:21",
        "--vary",
        "dispersal=0:0.2:16",
        "--workers",
        "1",
        "-o",
        output,
    ]
    with subprocess.Popen([*METAPOP, *arguments], stderr=subprocess.PIPE, text=True) as process:
        wait_for(lambda: list(tmp_path.glob("*.parts/*.npz")), 120)
        process.terminate()
        try:
            assert "Interrupted after" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert not output.exists()
    resumed = subprocess.run([*METAPOP, *arguments], capture_output=True, text=True, check=True)
    assert "Resuming" in resumed.stderr and list(tmp_path.iterdir()) == [output]
    rows = list(csv.DictReader(output.open()))
    expected = sweep(
        QuasiLocal(shape=(48, 48)), {"alpha": [0, 1], "dispersal": [0, 0.2]}
    ).pattern.values
    assert (len(rows), float(rows[-16]["pattern"])) == (336, expected[1, 0, 0])


@contextlib.contextmanager
def dask(*arguments):
    process = subprocess.Popen(
        [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_one_worker_two_and_a_cluster_that_loses_a_worker_agree(tmp_path):
    from distributed import Client

    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    worker = ("worker", address, "--nthreads", "1", "--no-nanny")
    jobs = {
        "sweep": [
            "sweep",
            "--shape",
            "8x8",
            "--noise-variance",
            "0.01",
            "--vary",
            "alpha=0:1:40",
            "--replicates",
            "2",
        ],
        "census": ["census", *RING_FLAGS, "--trials", "200000"],
        "risk": ["extinction-risk", "--model", "incidence", "--e", "0.6", "--replicates", "200"],
    }
    for name, job in jobs.items():
        for workers in (1, 2):
            assert command(*job, "--workers", workers, "-o", tmp_path / f"{name}{workers}.nc") == 0
    with dask("scheduler", "--port", str(port)), dask(*worker), dask(*worker) as doomed:
        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        for name in ("sweep", "risk"):
            output = tmp_path / f"{name}3.nc"
            assert command(*jobs[name], "--scheduler", address, "-o", output) == 0
        with subprocess.Popen(
            [*METAPOP, *jobs["census"], "--scheduler", address, "-o", tmp_path / "census3.nc"]
        ) as running:
            wait_for(lambda: len(list(tmp_path.glob("*.parts/*.npz"))) >= 3, 120)
            doomed.kill()
            assert not (tmp_path / "census3.nc").exists()
            assert running.wait(120) == 0
    for name in jobs:
        one, *others = (
            xarray.load_dataset(tmp_path / f"{name}{number}.nc") for number in (1, 2, 3)
        )
        assert all(one.identical(other) for other in others)


@pytest.mark.parametrize(
    "source",
    [
        ["--models", "My map.txt", "--model", "my_map"],
        ["--model", "equations", "--text", "My map.txt"],
    ],
)
def test_equations_come_from_a_text_file_and_their_parameters_are_flags(source, tmp_path):
    (tmp_path / "My map.txt").write_bytes("λ = 2\r\nN' = λ*N/(1 + N)\r\n".encode("utf-16"))
    flags = ["--λ", "5", "--shape", "3", "--steps", "99", "-o", "out.nc"]
    subprocess.run([*METAPOP, "run", *source, *flags], cwd=tmp_path, check=True)
    np.testing.assert_allclose(xarray.load_dataset(tmp_path / "out.nc")["state"], 4)
    job = ["sweep", *source, "--shape", "3", "--vary", "λ=3:4:2", "--measure", "mean"]
    subprocess.run([*METAPOP, *job, "--workers", "2", "-o", "map.nc"], cwd=tmp_path, check=True)
    result = xarray.load_dataset(tmp_path / "map.nc")
    np.testing.assert_allclose(result["mean"].squeeze(), result["lambda"] - 1)
