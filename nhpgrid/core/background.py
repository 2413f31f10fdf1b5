"""Work for the computer's second core."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")


def in_background(work: Callable[..., Result], *arguments: Any) -> Future[Result]:
    """Start `work(*arguments)` on a thread of its own.

    This gains time only for work that lets other threads run, such as compressing or hashing.
    It must not warn, as warnings are gathered by thread, nor use matplotlib.
    """
    worker = ThreadPoolExecutor(1)
    future = worker.submit(work, *arguments)
    worker.shutdown(wait=False)
    return future
