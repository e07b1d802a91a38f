"""Work done block by block: on threads, or on any `concurrent.futures` executor.

Never a process pool by default: inside QGIS on Windows and macOS, `sys.executable` is QGIS.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from .arrays import Column
from .progress import Progress, unwatched

Block = TypeVar("Block")
Result = TypeVar("Result")

# NumPy holds the interpreter lock between operations, so more threads than this gain nothing.
_THREADS = min(os.cpu_count() or 1, 8)
_POLL_SECONDS = 0.1
# OpenBLAS keeps a complex product of up to 32,768 multiplications on the calling thread.
_SINGLE_THREADED = 32_000


def slices(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def product(rows: Column, matrix: Column) -> Column:
    """`rows @ matrix`, in pieces too small for BLAS to start threads that would fight with ours."""
    result = np.empty((len(rows), matrix.shape[1]), dtype=np.result_type(rows, matrix))
    for piece in slices(len(rows), max(16, _SINGLE_THREADED // matrix.size)):
        np.matmul(rows[piece], matrix, out=result[piece])
    return result


def map_blocks(
    function: Callable[[Block], Result],
    blocks: Iterable[Block],
    executor: Executor | None = None,
    progress: Progress = unwatched,
    *,
    ahead: int = 256,
) -> Iterator[Result]:
    """Yield `function(block)` in order, with at most `ahead` blocks in hand.

    `progress` is polled while blocks run, so that cancelling never waits for one to end.
    For a cluster, the function and its blocks must pickle.
    """
    # Freeing one large array makes glibc keep smaller ones, where it would otherwise hand each
    # temporary back to the system and fault it in again. That halves the time of most blocks.
    np.empty(30 << 20, dtype=np.uint8)
    waiting = deque(blocks)
    total = len(waiting)
    pool = executor or ThreadPoolExecutor(_THREADS)
    running: deque[Future[Result]] = deque()
    try:
        for done in range(total):
            while waiting and len(running) < ahead:
                running.append(pool.submit(function, waiting.popleft()))
            progress(done / total)
            while not wait([running[0]], _POLL_SECONDS).done:
                progress(done / total)
            yield running.popleft().result()
        progress(1.0)
    finally:
        for future in running:
            future.cancel()
        if executor is None:
            pool.shutdown(wait=False)


def in_background(function: Callable[[], Result], progress: Progress) -> Result:
    """One long call that cannot be split, made so that it can still be cancelled."""
    (result,) = map_blocks(lambda _: function(), [None], progress=progress)
    return result
