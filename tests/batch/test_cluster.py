import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest

from robustorder_cli import OptionError, RobustOrderError
from robustorder_cli.batch import cluster
from tests.batch import helpers
from tests.batch.helpers import COMMAND, Faults, is_gone, job, rows_of, running, until

distributed = pytest.importorskip("distributed")
pytestmark = helpers.posix_only


@contextmanager
def node(*address, **options):
    words = [sys.executable, Path(__file__).with_name("dask_node.py"), *address]
    with running(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, **options) as process:
        yield process


def address_of(process):
    address = process.stdout.readline().strip()
    sockets = psutil.Process(process.pid).net_connections()
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
    return address


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    scratch = {"DASK_TEMPORARY_DIRECTORY": str(tmp_path_factory.mktemp("dask"))}
    with node(env=os.environ | scratch) as process:
        yield address_of(process)


@contextmanager
def workers(scheduler, count, environment):
    with ExitStack() as stack:
        started = [stack.enter_context(node(scheduler, env=environment)) for _ in range(count)]
        for process in started:
            address_of(process)
        yield started


@pytest.fixture
def faults(tmp_path, monkeypatch):
    # Killed Dask nodes leave their scratch folders behind.
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(tmp_path))
    return Faults(tmp_path / "faults")


def test_a_cluster_outlives_a_killed_worker_and_a_crash(
    scheduler, archive, unbroken, faults, tmp_path
):
    out = tmp_path / "r.jsonl"
    faults.hold("é2.npy")
    words = [*COMMAND, ".", "-o", out, "-m", "fp", "--scheduler", scheduler]
    with workers(scheduler, 2, faults.environment) as started, running(words, cwd=archive) as run:
        held = faults.holder("é2.npy")
        assert held["parent"] in [process.pid for process in started]
        os.kill(held["parent"], signal.SIGKILL)
        until(lambda: is_gone(held["pid"]))
        faults.release("é2.npy")
        assert run.communicate()[1] == f"wrote {out}: 4 cubes\n"
        assert out.read_bytes() == unbroken[".jsonl"]

        faults.crash("é3.npy")
        job(archive, tmp_path / "r.csv", scheduler=scheduler)
        assert [row["fp"] for row in rows_of(tmp_path / "r.csv")] == ["1", "2", "", "4"]
        assert {visit["threads"] for visit in faults.visits()} == {1}
        assert until(lambda: all(is_gone(visit["pid"]) for visit in faults.visits()))


def test_a_cube_that_costs_two_dask_workers_gets_an_error_row(scheduler, archive, faults, tmp_path):
    out = tmp_path / "r.csv"
    faults.hold("é1.npy")
    with ThreadPoolExecutor() as thread, workers(scheduler, 2, faults.environment):
        run = thread.submit(job, archive / "é1.npy", out, scheduler=scheduler)
        os.kill(faults.holder("é1.npy")["parent"], signal.SIGKILL)
        os.kill(until(lambda: faults.visits()[1:])[0]["parent"], signal.SIGKILL)
        assert run.result().failed == 1
    assert "Dask lost each worker" in rows_of(out)[0]["error"]


def test_unfit_workers_are_named(scheduler, archive, faults, tmp_path):
    out, package = tmp_path / "r.csv", tmp_path / "robustorder_cli.py"
    package.write_text("raise ModuleNotFoundError('robustorder_cli')")
    environment = faults.environment | {"PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    with workers(scheduler, 1, environment):
        with pytest.raises(RobustOrderError, match=r"worker at .* has no robustorder; install"):
            job(archive, out, scheduler=scheduler)
        package.write_text("__version__ = '0.0.1'")
        with pytest.raises(RobustOrderError, match=r"worker at .* has robustorder 0.0.1; install"):
            job(archive, out, scheduler=scheduler)
    assert not out.exists()


def test_a_cluster_without_workers(scheduler, archive, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "WORKER_SECONDS", 0)
    with pytest.raises(RobustOrderError, match="has had no workers"):
        job(archive, tmp_path / "r.csv", scheduler=scheduler)


def test_a_lost_scheduler_keeps_the_rows_so_far(archive, unbroken, faults, tmp_path):
    out = tmp_path / "r.csv"
    faults.hold("é2.npy")
    with node(env=faults.environment) as head:
        address = address_of(head)
        words = [*COMMAND, archive, "-o", out, "-m", "fp", "--scheduler", address]
        with running(words) as run, workers(address, 1, faults.environment):
            until(lambda: out.exists() and out.read_bytes().count(b"\n") == 4)
            head.kill()
            (line,) = run.communicate()[1].splitlines()
    assert run.returncode == 1 and "lost the Dask scheduler" in line and "--resume" in line
    assert job(archive, out, resume=True).earlier == 3
    assert out.read_bytes() == unbroken[".csv"]


def test_an_unreachable_scheduler_costs_no_file(archive, tmp_path, monkeypatch):
    out = tmp_path / "r.csv"
    out.write_text("mine")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.1)
    with socket.socket() as deaf, pytest.raises(RobustOrderError, match="cannot reach"):
        deaf.bind(("127.0.0.1", 0))
        job(archive, out, overwrite=True, scheduler=f"127.0.0.1:{deaf.getsockname()[1]}")
    assert out.read_text() == "mine"


@pytest.mark.parametrize("address", ["127.0.0.1", "127.0.0.1:x", "http://127.0.0.1:1"])
def test_a_malformed_address_is_wrong_usage(address):
    with pytest.raises(OptionError, match="is not an address"):
        cluster.ClusterPool(address)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(RobustOrderError, match=r"robustorder\[cluster\]"):
        cluster.ClusterPool("tcp://127.0.0.1:1")
