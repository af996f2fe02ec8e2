import os
import signal
import sys

import pytest

from robustorder_cli import RobustOrderError
from robustorder_cli.batch.processes import THREAD_VARIABLES, threads_each
from tests.batch import helpers
from tests.batch.helpers import COMMAND, command, is_gone, job, rows_of, running, until

pytestmark = helpers.posix_only


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_crash_costs_only_its_own_cube(archive, faults, tmp_path, jobs):
    out = tmp_path / "r.csv"
    faults.crash("é2.npy")
    done = command(archive, "-o", out, "-m", "fp", "-j", jobs, env=faults.environment)
    assert done.returncode == 1
    assert [row["fp"] for row in rows_of(out)] == ["1", "", "3", "4"]
    assert "died twice on this file (killed by SIGSEGV)" in rows_of(out)[1]["error"]
    assert len(faults.visits()) == 5
    assert max(visit["threads"] for visit in faults.visits()) <= threads_each(jobs)


def test_a_worker_killed_once_costs_nothing(archive, unbroken, faults, tmp_path):
    out = tmp_path / "r.jsonl"
    faults.hold("é2.npy")
    with running([*COMMAND, archive, "-o", out, "-m", "fp"], env=faults.environment) as run:
        os.kill(faults.holder("é2.npy")["pid"], signal.SIGKILL)
        faults.release("é2.npy")
        assert run.wait() == 0
    assert out.read_bytes() == unbroken[".jsonl"]


@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGKILL", -9)])
def test_a_stopped_run_leaves_no_worker_and_resumes(
    archive, unbroken, faults, tmp_path, name, status
):
    out = tmp_path / "r.jsonl"
    faults.hold("é2.npy")
    words = [*COMMAND, archive, "-o", out, "-m", "fp", "-j", 2]
    with running(words, env=faults.environment) as run:
        faults.holder("é2.npy")
        until(lambda: out.read_bytes().count(b"\n") == 3)
        # As a terminal does, signal the run's whole group.
        os.killpg(run.pid, getattr(signal, name))
        errors = run.communicate(timeout=helpers.DEADLINE_SECONDS)[1]
    assert run.returncode == status
    assert "Traceback" not in errors and ("--resume" in errors) == (name == "SIGINT")
    assert until(lambda: all(is_gone(visit["pid"]) for visit in faults.visits()))

    assert job(archive, out, resume=True).earlier == 3
    assert out.read_bytes() == unbroken[".jsonl"]


def test_workers_that_cannot_start_blame_no_cube(archive, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", "false")
    with pytest.raises(RobustOrderError, match=r"cannot start \(exit status 1\)"):
        job(archive, tmp_path / "r.csv")
    assert not (tmp_path / "r.csv").exists()


@pytest.mark.parametrize(
    ("jobs", "limit", "threads"),
    [(1, "", 8), (3, "", 2), (16, "", 1), (1, "1", 1), (2, "3,1", 3), (4, "8", 2), (2, "0", 4)],
)
def test_the_workers_share_the_usable_cores(monkeypatch, jobs, limit, threads):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    for name in THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", limit)
    assert threads_each(jobs) == threads
