"""The program of a worker process: pickled tasks on stdin, pickled entries on stdout."""

import logging
import os
import pickle
import queue
import threading
from dataclasses import dataclass
from typing import BinaryIO

from robustorder_cli.core.methods.registry import MethodChoice
from robustorder_cli.options.request import Request

READY = b"robustorder worker ready\n"
# An idle worker ends itself after this long, as a killed run cannot end its workers on a cluster.
IDLE_SECONDS = 120


@dataclass(frozen=True)
class Task:
    path: str
    request: Request
    methods: MethodChoice
    verbose: bool = False


def serve() -> None:
    # Keep private copies of stdin and stdout, so that no library's output can mix with the results.
    incoming, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    tasks: queue.SimpleQueue[Task] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, tasks), daemon=True).start()

    from robustorder_cli.api.estimate import estimate_entry

    log = logging.getLogger("robustorder_cli")
    log.addHandler(logging.StreamHandler())
    answer = READY
    while True:
        try:
            answers.write(answer)
            answers.flush()
            task = tasks.get(timeout=IDLE_SECONDS)
        except (OSError, queue.Empty):
            os._exit(0)
        log.setLevel(logging.DEBUG if task.verbose else logging.WARNING)
        entry = estimate_entry(task.path, task.request, task.methods, skip_non_cubes=True)
        answer = pickle.dumps(entry)


def _listen(incoming: BinaryIO, tasks: queue.SimpleQueue[Task]) -> None:
    """Pass tasks on. The pipe closes however the parent ends, so no worker outlives it."""
    try:
        while True:
            tasks.put(pickle.load(incoming))
    finally:
        os._exit(0)
