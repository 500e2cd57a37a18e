"""Where the parts of a batch or a sweep run."""

from __future__ import annotations

import logging
import multiprocessing
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

from pyconceal.errors import ConcealError

CONNECT_TIMEOUT = 10
"""Seconds to wait for a scheduler to answer."""


@contextmanager
def open_executor(scheduler: str | None = None, workers: int | None = None) -> Iterator[Executor]:
    """The Dask cluster at `scheduler`, or else `workers` local processes, one a core by default.

    Tasks that have not started when the block ends are dropped.
    """
    if scheduler is None:
        # A forked child would inherit the locks of FFmpeg's and OpenCV's threads.
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)
        return
    try:
        from distributed import Client
        from distributed.comm.addressing import resolve_address
    except ImportError as error:
        raise ConcealError(
            'a cluster needs the "cluster" extra: pip install ".[cluster]" in the checkout, '
            "or pip install distributed"
        ) from error
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # failures come back as errors
    try:
        resolve_address(scheduler)  # a client that fails on a bad address hangs at exit
        client = Client(scheduler, timeout=CONNECT_TIMEOUT, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise ConcealError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from error
    with client:
        # Tasks write files, so Dask must not take two with equal arguments for one.
        yield client.get_executor(pure=False)  # type: ignore[no-untyped-call]
