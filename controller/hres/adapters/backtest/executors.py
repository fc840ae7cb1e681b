"""Where the days of a backtest are run: in this process, on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any, TypeVar

from hres.model.errors import InputError

SCHEDULER_WAIT_S = 15
_GO_ON = "Run the same command again to go on from where it stopped"

Returned = TypeVar("Returned")


class InProcess(Executor):
    def submit(self, fn: Callable[..., Returned], /, *args: Any, **kwargs: Any) -> Future[Returned]:
        future: Future[Returned] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def on_cores(processes: int) -> Iterator[Executor]:
    if processes == 1:
        yield InProcess()
        return
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), initializer=_serve_parent_only)
    try:
        yield pool
    except BrokenProcessPool:
        cause = "a worker process was killed, perhaps for want of memory"
        raise InputError("--jobs", cause, f"{_GO_ON}, with fewer jobs") from None
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _serve_parent_only() -> None:
    """Ctrl-C is the parent's to handle, and a worker must not outlive a parent that is killed."""

    def leave_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=leave_with_parent, daemon=True).start()


@contextmanager
def on_cluster(address: str) -> Iterator[Executor]:
    """Dask gives the day that a lost worker was running to another."""
    if find_spec("distributed") is None:
        raise InputError("--scheduler", "Dask is not installed", "Install this package with its [cluster] extra")
    import distributed

    dask: Any = distributed  # It has no annotations to check against.
    try:
        client = dask.Client(address, timeout=SCHEDULER_WAIT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Give the address that 'dask scheduler' prints, such as tcp://host:8786"
        raise InputError("--scheduler", f"there is no connection to {address} ({error})", remedy) from None
    with client:
        try:
            yield client.get_executor(pure=False)
        except dask.KilledWorker:
            raise InputError("--scheduler", "several workers died on the same day's work", _GO_ON) from None
