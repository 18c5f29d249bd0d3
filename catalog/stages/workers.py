"""Running one function over many tasks on all cores."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from catalog.errors import HypocatError

_Shared = TypeVar("_Shared")
_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
_job: list[Any] = []
"""In a worker: the function, and its first argument."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_tasks(
    function: Callable[[_Shared, _Task], _Result],
    shared: _Shared,
    tasks: Iterable[_Task],
    workers: int,
) -> Iterator[_Result]:
    """`function(shared, task)` for each task, in order. Only a few tasks are held at a time."""
    if workers <= 1:
        with threadpool_limits(1):  # the matrices are too small to gain from threads
            yield from (function(shared, task) for task in tasks)
        return
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(workers, context, _start_worker, (function, shared))
    pending: deque[Future[_Result]] = deque()
    try:
        for task in tasks:
            pending.append(pool.submit(_work, task))
            if len(pending) > 3 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BrokenProcessPool:
        raise HypocatError(
            "a worker died, perhaps for lack of memory; try fewer --workers"
        ) from None
    finally:
        pool.shutdown(wait=not pending, cancel_futures=True)


def _start_worker(function: Any, shared: Any) -> None:
    _job[:] = function, shared
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _work(task: Any) -> Any:
    function, shared = _job
    return function(shared, task)
