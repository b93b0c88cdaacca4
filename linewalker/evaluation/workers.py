"""Shares jobs out among this machine's cores, or the workers of a Dask cluster."""

import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass

from linewalker.evaluation.jobs import Job, Results
from linewalker.evaluation.trials import run_job
from pipeline.errors import InputError
from pipeline.text import quoted

_PATIENCE = 20  # [s] for a scheduler and its first worker


@dataclass(frozen=True)
class Workers:
    executor: Executor
    count: Callable[[], int]  # a cluster may grow

    def run(self, jobs: Iterable[Job], deadline: float, on_done: Callable[[int], None]) -> Results:
        """The results in the order of the jobs. No trial begins after the deadline, on the monotonic clock."""
        running: dict[Future[Results], int] = {}
        done: dict[int, Results] = {}
        results = Results()

        def collect() -> None:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                done[running.pop(future)] = future.result()
                on_done(len(done))

        # A job is handed out only when it can begin: recorded ones are large, and each is told the time that is left.
        for number, job in enumerate(jobs):
            while len(running) >= self.count():
                collect()
            if (left := deadline - time.monotonic()) <= 0:
                results.cut_short = True
                break
            running[self.executor.submit(run_job, job, left)] = number
        while running:
            collect()
        for number in sorted(done):
            results.add(done[number])
        return results


@contextmanager
def local_workers(count: int | None = None) -> Iterator[Workers]:
    """By default, one for each core that this process may use."""
    cores = count or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()) or 1
    # The workers fill the cores already, and numpy's own threads would only get in their way.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # Ctrl-C reaches the workers too, and should end them without a traceback each.
    quiet = (signal.SIGINT, signal.SIG_DFL)
    pool = ProcessPoolExecutor(cores, multiprocessing.get_context("spawn"), signal.signal, quiet)
    try:
        yield Workers(pool, lambda: cores)
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def dask_workers(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. In the Linewalker folder, run: pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {quoted(address)}. Give the address that `dask scheduler` prints, "
            "such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise InputError(f"The Dask scheduler has no workers. Start some with `dask worker {address}`.") from None
        yield Workers(client.get_executor(pure=False), lambda: max(sum(client.nthreads().values()), 1))
