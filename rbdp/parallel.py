"""The one loop that runs solves on several threads. The kernels release the GIL."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import TypeVar

from .checkpoints import Progress

# Each solve may hold a gigabyte, so more than this needs asking for.
_DEFAULT_MAX_JOBS = 4
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def in_threads(
    work: Callable[[_Item, Progress], _Result],
    items: Sequence[_Item],
    label: str,
    progress: Progress | None = None,
    jobs: int | None = None,
) -> list[_Result]:
    """`work(item, watch)` for each item, in their order.

    `watch` is for a solver's `progress`. After Ctrl-C or an error it raises, so that the solves
    that are under way end too.
    """
    stopped = threading.Event()

    def watch(_label: str, _done: int, _total: int) -> None:
        if stopped.is_set():
            raise CancelledError

    results: list[_Result] = []
    pool = ThreadPoolExecutor(jobs or min(os.cpu_count() or 1, _DEFAULT_MAX_JOBS))
    try:
        for result in pool.map(lambda item: work(item, watch), items):
            results.append(result)
            if progress:
                progress(label, len(results), len(items))
    finally:
        stopped.set()
        pool.shutdown(cancel_futures=True)
    return results
