"""One pool of threads over blocks of pixels, in place of BLAS's threads inside each block.

A product of a few hundred bands is too small for BLAS to share out well, and the steps between
products would stay serial. NumPy releases the interpreter lock in both, so whole blocks run in
parallel instead.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any, ClassVar, TypeVar

import numpy as np  # noqa: F401  (loads the BLAS library that the controller looks for)
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each thread holds a window of the file, and past this many the memory bus is the limit.
MOST_THREADS = 8
# From this many bands on, BLAS shares out an m × m product or factorisation well.
THREADED_BANDS = 500


class _ThreadLimit:
    """The limit on BLAS's threads. It is process-wide, so the last user restores it."""

    lock = threading.Lock()
    users = 0
    threads = 1
    limiter: Any = None
    # True while `threaded_algebra` has lifted the limit.
    is_threaded = False
    # By number of threads. They are kept for as long as the limit, as new threads are slow to
    # spread over the cores.
    pools: ClassVar[dict[int, ThreadPoolExecutor]] = {}


_inside_pool = threading.local()


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def single_threaded_blas() -> Iterator[int]:
    """Hold BLAS to one thread, and yield how many it had, so that OMP_NUM_THREADS is obeyed."""
    with _ThreadLimit.lock:
        if not _ThreadLimit.users:
            _ThreadLimit.threads = min(
                (entry["num_threads"] for entry in _blas().info()), default=1
            )
            _ThreadLimit.limiter = _blas().limit(limits=1)
        _ThreadLimit.users += 1
    try:
        yield min(_ThreadLimit.threads, MOST_THREADS)
    finally:
        with _ThreadLimit.lock:
            _ThreadLimit.users -= 1
            if not _ThreadLimit.users:
                _ThreadLimit.limiter.restore_original_limits()
                while _ThreadLimit.pools:
                    _ThreadLimit.pools.popitem()[1].shutdown(wait=False)


@contextmanager
def threaded_algebra(bands: int) -> Iterator[None]:
    """Give BLAS its threads back between the passes over the pixels, if the matrices are large."""
    with single_threaded_blas() as threads:
        if (
            bands < THREADED_BANDS
            or _ThreadLimit.is_threaded
            or getattr(_inside_pool, "flag", False)
        ):
            yield
            return
        _ThreadLimit.is_threaded = True
        try:
            with _blas().limit(limits=threads):
                yield
        finally:
            _ThreadLimit.is_threaded = False


def _mark_pool_thread() -> None:
    _inside_pool.flag = True


def _pool(threads: int) -> ThreadPoolExecutor:
    with _ThreadLimit.lock:
        if threads not in _ThreadLimit.pools:
            _ThreadLimit.pools[threads] = ThreadPoolExecutor(threads, initializer=_mark_pool_thread)
        return _ThreadLimit.pools[threads]


def ordered_map(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int | None = None
) -> Iterator[Result]:
    """Yield function(item) in order, so that sums do not depend on the number of threads."""
    with single_threaded_blas() as available:
        threads = threads or available
        if min(threads, len(items)) <= 1 or getattr(_inside_pool, "flag", False):
            yield from map(function, items)
            return
        limiter = _blas().limit(limits=1) if _ThreadLimit.is_threaded else None
        pool = _pool(threads)
        pending: deque[Future[Result]] = deque()
        try:
            for item in items:
                pending.append(pool.submit(function, item))
                if len(pending) > 2 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            wait([future for future in pending if not future.cancel()])
            if limiter:
                limiter.restore_original_limits()
