"""All use of joblib. Callers cut work into tasks that do not depend on ``n_jobs``."""

import numbers
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from joblib.parallel import get_active_backend

T = TypeVar("T")


def check_n_jobs(n_jobs: int | None) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or a non-zero integer, got {n_jobs!r}.")


def row_slices(n_rows: int, size: int) -> list[slice]:
    """Cut ``range(n_rows)`` into slices of ``size`` rows; no rows give one empty slice."""
    size = max(1, size)
    return [slice(start, min(start + size, n_rows)) for start in range(0, max(n_rows, 1), size)]


def run_tasks(
    tasks: Sequence[Callable[[], T]], n_jobs: int | None, *, shared_memory: bool = False
) -> Iterator[T]:
    """Yield the tasks' results in order, from threads unless the user configured a backend.

    ``shared_memory`` keeps to threads, for work that costs less than moving its data.
    """
    check_n_jobs(n_jobs)
    backend, _ = get_active_backend(prefer="threads")
    n_workers = min(effective_n_jobs(n_jobs), len(tasks))
    if n_workers <= 1:
        return (task() for task in tasks)
    if shared_memory or getattr(backend, "uses_threads", False):
        return _in_threads(tasks, n_workers)
    return _in_processes(tasks, n_workers, getattr(backend, "supports_return_generator", False))


def _run_group(tasks: Sequence[Callable[[], T]]) -> list[T]:
    with parallel_config(backend="sequential"):  # the other workers are busy already
        return [task() for task in tasks]


def _in_threads(tasks: Sequence[Callable[[], T]], n_workers: int) -> Iterator[T]:
    # joblib looks for results every 10 ms, which is as long as many jobs take. So wait for each
    # task's own signal, and give joblib a moment to file the result before asking for it.
    done = [threading.Event() for _ in tasks]

    def run(index: int) -> T:
        try:
            return _run_group([tasks[index]])[0]
        finally:
            done[index].set()

    parallel = Parallel(n_workers, prefer="threads", require="sharedmem", return_as="generator")
    results = parallel(delayed(run)(index) for index in range(len(tasks)))
    for event in done:
        try:
            if not event.is_set() and event.wait(timeout=0.1):
                time.sleep(3e-4)
        except KeyboardInterrupt as interrupt:
            results.throw(interrupt)  # so that joblib drops the tasks not yet started
        yield next(results)
    yield from results  # empty by now; lets joblib close its pool


def _in_processes(tasks: Sequence[Callable[[], T]], n_workers: int, streams: bool) -> Iterator[T]:
    # Each worker gets one group, so data that its tasks share is pickled once. The data rides
    # inside the callable, not as an argument that Dask would scatter: scattered data dies with
    # its worker, while a task is simply run again.
    groups = row_slices(len(tasks), -(-len(tasks) // n_workers))
    parallel = Parallel(n_workers, batch_size=1, return_as="generator" if streams else "list")
    for results in parallel(delayed(partial(_run_group, tasks[group]))() for group in groups):
        yield from results
