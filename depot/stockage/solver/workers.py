"""Where partitions live and are priced: this process's threads, or a Dask cluster."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

from threadpoolctl import threadpool_limits

from stockage.solver.partition import Partition

Result = TypeVar("Result")


class Workers(Protocol):
    """Holds partitions, and runs a method on each."""

    def place(self, partitions: Sequence[Partition]) -> list[Any]:
        """Hand the partitions over, and get a handle to each."""

    def run(self, method: Callable[..., Result], handles: Sequence[Any], *arguments: Any) -> list[Result]:
        """`method(partition, *arguments)` for each, in order."""

    def close(self) -> None:
        """Stop work and release everything."""


class Threads:
    """One thread a core. NumPy releases the interpreter's lock while it computes."""

    def __init__(self) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self._pool = ThreadPoolExecutor(min(cores or 1, 8), thread_name_prefix="stockage")

    def place(self, partitions: Sequence[Partition]) -> list[Any]:
        return list(partitions)

    def run(self, method: Callable[..., Result], handles: Sequence[Any], *arguments: Any) -> list[Result]:
        with threadpool_limits(1):
            return list(self._pool.map(lambda partition: method(partition, *arguments), handles))

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
