"""All use of joblib. Callers cut work into tasks that do not depend on ``n_jobs``."""

import contextlib
import numbers
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, wait
from functools import partial
from typing import TypeVar

import joblib
import numpy as np
import sklearn
from joblib import parallel_config
from joblib.parallel import get_active_backend
from sklearn.utils.parallel import Parallel, delayed

from skcredal._utils.typing import Array

T = TypeVar("T")
J = TypeVar("J", bound=tuple[int, ...])


def check_n_jobs(n_jobs: int | None) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or a non-zero integer, got {n_jobs!r}.")


def count_workers(n_jobs: int | None, shared_memory: bool = False) -> int:
    """Those that ``run_tasks`` would use.

    Only the backend that does the work is asked. Threads need no processes, which a daemon may not
    start, and their number has nothing to do with a cluster's size.
    """
    n_jobs = get_active_backend()[1] if n_jobs is None else n_jobs  # from parallel_config
    require = "sharedmem" if shared_memory else None
    backend, _ = get_active_backend(prefer="threads", require=require)
    return 1 if n_jobs == 1 else backend.effective_n_jobs(n_jobs)


def row_slices(n_rows: int, size: int) -> list[slice]:
    """Cut ``range(n_rows)`` into slices of ``size`` rows; no rows give one empty slice."""
    size = max(1, size)
    return [slice(start, min(start + size, n_rows)) for start in range(0, max(n_rows, 1), size)]


def joined(parts: Iterable[Array], pieces: Sequence[slice]) -> Array:
    """The results for some ``row_slices``, end to end. Unlike ``concatenate``, it holds one."""
    for part, rows in zip(parts, pieces, strict=True):
        if len(pieces) == 1:
            return part
        if rows.start == 0:
            whole = np.empty((pieces[-1].stop, *part.shape[1:]), part.dtype)
        whole[rows] = part
    return whole


def run_tasks(
    tasks: Sequence[Callable[[], T]], n_jobs: int | None, *, shared_memory: bool = False
) -> Iterator[T]:
    """Yield the tasks' results in order, from threads unless the user configured a backend.

    ``shared_memory`` keeps to threads, for work that costs less than moving its data.
    """
    check_n_jobs(n_jobs)
    if len(tasks) <= 1 or (n_workers := min(count_workers(n_jobs, shared_memory), len(tasks))) <= 1:
        return (task() for task in tasks)
    backend, _ = get_active_backend(prefer="threads")
    if shared_memory or getattr(backend, "uses_threads", False):
        return _in_threads(tasks, n_workers)
    return _in_processes(tasks, n_workers, getattr(backend, "supports_return_generator", False))


def run_spawning(first: J, work: Callable[[J], tuple[T, list[J]]], n_jobs: int | None) -> list[T]:
    """Do a job that leaves further jobs, on threads, the least first; results are in any order."""
    check_n_jobs(n_jobs)
    result, waiting = work(first)
    results, n_running, changed = [result], 0, threading.Condition()
    is_stopped = False

    def serve() -> None:
        nonlocal n_running
        while True:
            with changed:
                while n_running and not (waiting or is_stopped):
                    changed.wait()
                if is_stopped or not waiting:
                    return
                waiting.sort(reverse=True)
                job, n_running = waiting.pop(), n_running + 1
            spawned: list[J] = []
            try:
                result, spawned = work(job)
                results.append(result)
            finally:
                with changed:
                    waiting.extend(spawned)
                    n_running -= 1
                    changed.notify_all()

    n_workers = count_workers(n_jobs, shared_memory=True) if waiting else 0
    try:
        list(run_tasks([serve] * n_workers, n_jobs, shared_memory=True))
    finally:
        is_stopped = True
    return results


def _run_group(tasks: Sequence[Callable[[], T]]) -> list[T]:
    with parallel_config(backend="sequential"):  # the other workers are busy already
        return [task() for task in tasks]


def _in_threads(tasks: Sequence[Callable[[], T]], n_workers: int) -> Iterator[T]:
    # joblib looks for results every 10 ms, which is as long as many jobs take. So it runs on a
    # thread of its own, and the caller blocks on each task's future.
    futures: list[Future[T]] = [Future() for _ in tasks]
    waiting, config = deque(zip(tasks, futures, strict=True)), sklearn.get_config()

    # scikit-learn's Parallel would also reset the warning filters, which threads share.
    def work() -> None:
        with sklearn.config_context(**config), contextlib.suppress(IndexError):
            while True:
                _fulfil(*waiting.popleft())

    def drive() -> None:
        try:
            parallel = joblib.Parallel(n_workers, backend="threading")
            parallel(joblib.delayed(work)() for _ in range(n_workers))
        finally:
            work()  # nothing is left, unless the pool could not start

    threading.Thread(target=drive).start()
    try:
        futures.reverse()
        while futures:
            yield _awaited(futures.pop())
    finally:
        waiting.clear()


def _fulfil(task: Callable[[], T], future: Future[T]) -> None:
    try:
        future.set_result(_run_group([task])[0])
    except BaseException as error:
        future.set_exception(error)


def _awaited(future: Future[T]) -> T:
    while not wait([future], timeout=0.2).done:  # on Windows, Ctrl-C cannot end an endless wait
        pass
    return future.result()


def _in_processes(tasks: Sequence[Callable[[], T]], n_workers: int, streams: bool) -> Iterator[T]:
    # Each worker gets one group, so data that its tasks share is pickled once. The data rides
    # inside the callable, not as an argument that Dask would scatter: scattered data dies with
    # its worker, while a task is simply run again.
    groups = row_slices(len(tasks), -(-len(tasks) // n_workers))
    parallel = Parallel(n_workers, batch_size=1, return_as="generator" if streams else "list")
    for results in parallel(delayed(partial(_run_group, tasks[group]))() for group in groups):
        yield from results
