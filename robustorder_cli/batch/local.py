"""A pool of workers on this machine."""

import os
from concurrent.futures import Future, ThreadPoolExecutor

from robustorder_cli.batch.processes import THREAD_VARIABLES, Processes
from robustorder_cli.batch.worker import Task
from robustorder_cli.report.json_entries import Entry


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
