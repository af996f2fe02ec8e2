"""A pool of workers on a Dask cluster that shares this machine's file system.

Each Dask thread hands its cube to a process of its own, with one BLAS thread. So a crash takes
neither the Dask worker nor its other cubes along, and the threads do not compete for cores.
"""

import logging
import os
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from functools import partial
from pkgutil import resolve_name
from typing import Any

from robustorder_cli.batch.processes import Processes, WorkerDiedError
from robustorder_cli.batch.worker import Task
from robustorder_cli.errors import OptionError, RobustOrderError
from robustorder_cli.report.json_entries import Entry
from robustorder_cli.version import __version__

CONNECT_SECONDS = 5
# A scheduler that is silent for this long is lost.
ANSWER_SECONDS = 30
# Time for a Dask worker to start, or for its nanny to replace it.
WORKER_SECONDS = 20
# The cluster's threads are counted this often.
RECOUNT_SECONDS = 1.0
# Looked up with `pkgutil.resolve_name`, which runs even where this package is not installed.
VERSION_NAME = "robustorder_cli:__version__"
INSTALL = f"install robustorder {__version__} on the scheduler and on every worker"

_processes = Processes(threads=1)


def _run_on_worker(task: Task, version: str) -> Entry:
    # A worker that joins midway has missed the check at the start.
    if version != __version__:
        raise RobustOrderError(f"it has robustorder {__version__}")
    return _processes.run(task)


def _dismiss_on_worker() -> None:
    _processes.dismiss_idle()


class ClusterPool:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise RobustOrderError(
                "--scheduler needs Dask; install it with: pip install 'robustorder[cluster]'"
            ) from None
        if not logging.getLogger(__name__).isEnabledFor(logging.DEBUG):
            # Dask logs a traceback for each failure that is reported here in a line.
            for name in ("distributed", "distributed.client"):
                logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            # A client made with a malformed address hangs when it is collected.
            distributed.comm.get_address_host_port(address)
        except (ValueError, NotImplementedError, ImportError):
            raise OptionError(
                f"--scheduler {address} is not an address; give one like tcp://host:8786"
            ) from None
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except Exception as error:
            raise RobustOrderError(
                f"cannot reach a Dask scheduler at {address} ({error}); check that it runs, "
                "and give the address that it prints, as in tcp://host:8786"
            ) from error
        self._address, self._killed = address, distributed.KilledWorker
        self._executor = self._client.get_executor(pure=False)
        self._threads = 0
        self._counted = self._had_workers = time.monotonic()

    def check(self, cube: str) -> None:
        """Make sure that there are workers, which run this release and can see `cube`."""
        while not self._count():
            time.sleep(RECOUNT_SECONDS)
        # Dask unpickles each task on the scheduler too.
        versions = self._ask_workers(resolve_name, VERSION_NAME)
        with self._connected():
            try:
                versions[self._address] = self._client.run_on_scheduler(resolve_name, VERSION_NAME)
            except (ImportError, AttributeError):
                versions[self._address] = None
        for address, version in versions.items():
            if version != __version__:
                has = f"robustorder {version}" if isinstance(version, str) else "no robustorder"
                role = "scheduler" if address == self._address else "worker"
                raise RobustOrderError(f"the Dask {role} at {address} has {has}; {INSTALL}")
        for address, seen in self._ask_workers(os.path.lexists, cube).items():
            if not seen:
                raise RobustOrderError(
                    f"the Dask worker at {address} cannot see {cube}; "
                    "mount the folders at the same path on every worker"
                )

    def size(self) -> int:
        if time.monotonic() - self._counted >= RECOUNT_SECONDS:
            self._count()
        return max(1, self._threads)

    def submit(self, task: Task) -> Future[Entry]:
        with self._connected():
            # As a partial, the task is opaque to Dask, which would search it for its own keys.
            return self._executor.submit(partial(_run_on_worker, task, __version__))

    def result(self, future: Future[Entry]) -> Entry:
        try:
            return future.result()
        except WorkerDiedError:
            raise
        except self._killed:
            raise WorkerDiedError("Dask lost each worker that was given it") from None
        except (CancelledError, OSError) as error:
            raise self._lost() from error
        except Exception as error:
            # A cube's own failure comes back as an entry, so this one is the cluster's.
            raise RobustOrderError(
                f"a Dask worker cannot run its task ({error}); {INSTALL}, then go on with --resume"
            ) from error

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(RobustOrderError):
                self._ask_workers(_dismiss_on_worker, patience=CONNECT_SECONDS)
        with suppress(Exception):
            self._client.close(timeout=CONNECT_SECONDS)

    def _count(self) -> int:
        """Count the workers' threads, and give up on a cluster that stays without any."""
        with self._connected():
            threads = self._client.nthreads(callback_timeout=ANSWER_SECONDS)
        self._threads, self._counted = sum(threads.values()), time.monotonic()
        if self._threads:
            self._had_workers = self._counted
        elif self._counted - self._had_workers >= WORKER_SECONDS:
            raise RobustOrderError(
                f"the Dask scheduler at {self._address} has had no workers for {WORKER_SECONDS} s; "
                f"start some with `dask worker {self._address}`, then go on with --resume"
            )
        return self._threads

    def _ask_workers(
        self, function: Any, *arguments: str, patience: float = ANSWER_SECONDS
    ) -> dict[str, Any]:
        with self._connected():
            answers = self._client.run(
                function, *arguments, on_error="return", callback_timeout=patience
            )
        # A worker that has just died has no answer, and will get no cube.
        return {key: answer for key, answer in answers.items() if not isinstance(answer, OSError)}

    @contextmanager
    def _connected(self) -> Iterator[None]:
        if self._client.status != "running":
            raise self._lost()
        try:
            yield
        except Exception as error:
            raise self._lost() from error

    def _lost(self) -> RobustOrderError:
        return RobustOrderError(
            f"lost the Dask scheduler at {self._address}; start it again, then go on with --resume"
        )
