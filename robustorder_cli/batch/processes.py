"""Worker processes that hold one cube each, so that a crash can cost only the cube that caused it.

They are fresh interpreters on every system. A pool of `multiprocessing` would not do: one death
breaks all its tasks, and its workers inherit the parent's BLAS settings and Ctrl-C.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import IO, cast

from robustorder_cli.batch import worker
from robustorder_cli.batch.worker import Task
from robustorder_cli.errors import RobustOrderError
from robustorder_cli.report.json_entries import Entry

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# The run ends if this many workers in a row die before they are given a cube.
START_ATTEMPTS = 3
# How long a worker that has closed its pipe gets to report how it ended.
EXIT_SECONDS = 5


class WorkerDiedError(RobustOrderError):
    """A worker ended while it held a cube. The message says how."""


class _Process:
    def __init__(self, threads: int) -> None:
        environment = os.environ | dict.fromkeys(THREAD_VARIABLES, str(threads))
        # With -P, the worker imports from exactly the places that the parent does.
        environment["PYTHONPATH"] = os.pathsep.join(map(str, sys.path))
        self.child = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {worker.__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            # Ctrl-C reaches only the parent, which then stops its workers.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._tasks = cast("IO[bytes]", self.child.stdin)
        self._answers = cast("IO[bytes]", self.child.stdout)

    def is_ready(self) -> bool:
        """Wait for the worker's READY line, skipping anything that Python printed as it started."""
        return any(line.endswith(worker.READY) for line in self._answers)

    def run(self, task: Task) -> Entry:
        self._tasks.write(pickle.dumps(task))
        self._tasks.flush()
        entry: Entry = pickle.load(self._answers)
        return entry

    def end(self, patience: float = 0) -> str:
        """Make sure that the process is gone, and say how it ended."""
        with suppress(subprocess.TimeoutExpired):
            self.child.wait(patience)
        self.child.kill()
        status = self.child.wait()
        for pipe in (self._tasks, self._answers):
            with suppress(OSError):
                pipe.close()
        with suppress(ValueError):
            return f"killed by {signal.Signals(-status).name}"
        return f"exit status {status}"


class Processes:
    """Starts a worker whenever a thread finds none idle. Any number of threads may share it."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._lock = threading.Lock()
        self._idle: list[_Process] = []
        self._all: set[_Process] = set()
        self._closed = False

    def run(self, task: Task) -> Entry:
        process = self._take_idle() or self._start()
        try:
            entry = process.run(task)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise WorkerDiedError(self._end(process, EXIT_SECONDS)) from None
        with self._lock:
            self._idle.append(process)
        return entry

    def dismiss_idle(self) -> None:
        while process := self._take_idle():
            self._end(process)

    def kill(self) -> None:
        """Kill every worker and start no more, so that each call of `run` ends at once."""
        with self._lock:
            self._closed = True
            for process in self._all:
                process.child.kill()

    def _take_idle(self) -> _Process | None:
        while True:
            with self._lock:
                process = self._idle.pop() if self._idle else None
            if process is None or process.child.poll() is None:
                return process
            self._end(process)

    def _start(self) -> _Process:
        for _ in range(START_ATTEMPTS):
            with self._lock:
                if self._closed:
                    raise WorkerDiedError("the run is over")
                try:
                    process = _Process(self._threads)
                except OSError as error:
                    ending = str(error.strerror)
                    continue
                self._all.add(process)
            if process.is_ready():
                return process
            ending = self._end(process, EXIT_SECONDS)
        raise RobustOrderError(
            f"a worker process cannot start ({ending}); check that `robustorder estimate` runs, "
            "or use fewer --jobs, then go on with --resume"
        )

    def _end(self, process: _Process, patience: float = 0) -> str:
        ending = process.end(patience)
        with self._lock:
            self._all.discard(process)
        return ending


def threads_each(jobs: int) -> int:
    """Share the usable cores among the workers, within any limit that the user has set."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    # OpenMP allows a list, with a number for each level of nesting.
    words = (os.environ.get(name, "").split(",")[0].strip() for name in THREAD_VARIABLES)
    limits = [int(word) for word in words if word.isdecimal() and int(word)]
    return min([max(1, cores // jobs), *limits])


class LocalPool:
    """Each thread here only waits for one worker process."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._processes = Processes(threads_each(jobs))
        self._waiters = ThreadPoolExecutor(jobs)

    def size(self) -> int:
        return self._jobs

    def submit(self, task: Task) -> Future[Entry]:
        return self._waiters.submit(self._processes.run, task)

    def result(self, future: Future[Entry]) -> Entry:
        return future.result()

    def close(self) -> None:
        self._processes.kill()
        self._waiters.shutdown(cancel_futures=True)
        self._processes.dismiss_idle()
