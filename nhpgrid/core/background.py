"""Work for the computer's second core."""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

Result = TypeVar("Result")


def in_background(work: Callable[..., Result], *arguments: Any) -> Future[Result]:
    """Queue `work(*arguments)` for a second thread.

    This gains time only for work that lets other threads run, such as compressing or hashing.
    It must not warn, use matplotlib, or wait for other such work.
    """
    return _worker(os.getpid()).submit(work, *arguments)


@cache
def _worker(_process: int) -> ThreadPoolExecutor:
    """One for each process, as a fork does not copy threads. More would slow the main thread."""
    return ThreadPoolExecutor(1)
