"""Threads for kernels that release the GIL. Work is split so that no result depends on them."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import TypeVar

from ._arguments import whole_number

Item = TypeVar("Item")
Result = TypeVar("Result")

# More threads than this only add tables to merge.
_MOST_AUTOMATIC = 8


def available_cores() -> int:
    """The cores that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1


def thread_count(threads: int | None) -> int:
    """`threads`, or for None the cores that this process may use."""
    if threads is not None:
        return whole_number("threads", threads, 1, 1024)
    return min(available_cores(), _MOST_AUTOMATIC)


def map_threads(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> list[Result]:
    """The results in order. `items` is read only as threads fall free, which bounds the memory."""
    if threads == 1:
        return [work(item) for item in items]
    futures: list[Future[Result]] = []
    with ThreadPoolExecutor(threads) as pool:
        for item in items:
            running = [future for future in futures if not future.done()]
            if len(running) == threads:
                wait(running, return_when=FIRST_COMPLETED)
            futures.append(pool.submit(work, item))
    return [future.result() for future in futures]
