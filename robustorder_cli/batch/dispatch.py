"""Handing cubes to a pool of workers, and trying again those whose worker died."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait

from robustorder_cli.batch.cluster import ClusterPool
from robustorder_cli.batch.processes import LocalPool, WorkerDiedError
from robustorder_cli.batch.worker import Task
from robustorder_cli.report.json_entries import Entry, error_entry

# Each worker has one task running and one queued, so that no worker waits for a row to be written.
TASKS_PER_WORKER = 2
TICK_SECONDS = 0.5
Pool = LocalPool | ClusterPool


def dispatch(pool: Pool, tasks: Iterable[Task]) -> Iterator[Entry | None]:
    """Yield each task's entry as it finishes, and None at each tick in which none did.

    A cube whose worker died is tried again at the end, alone, since the cause may have been a
    stray kill or the memory that another cube took.
    """
    waiting, retries = deque(tasks), deque[Task]()
    running: dict[Future[Entry], Task] = {}
    alone = False
    while waiting or running or retries:
        if not (waiting or running):
            waiting, retries, alone = retries, deque(), True
        room = pool.size() * TASKS_PER_WORKER
        while waiting and len(running) < (1 if alone else room):
            task = waiting.popleft()
            running[pool.submit(task)] = task
        done, _ = wait(running, TICK_SECONDS, FIRST_COMPLETED)
        if not done:
            yield None
        for future in [future for future in running if future in done]:
            task = running.pop(future)
            try:
                yield pool.result(future)
            except WorkerDiedError as death:
                if alone:
                    yield error_entry(
                        task.path,
                        f"the worker died twice on this file ({death}); it may be damaged, "
                        "or need more memory than there is: try --bin or --window",
                    )
                else:
                    retries.append(task)
