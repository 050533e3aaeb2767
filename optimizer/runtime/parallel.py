"""Running independent plans side by side, on any `concurrent.futures.Executor`."""

import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing import active_children, get_context, parent_process
from typing import ParamSpec, TypeVar

from netmodel.errors import GreenispError, InputError

_P = ParamSpec("_P")
_In = TypeVar("_In")
_Out = TypeVar("_Out")

_AHEAD = 64


def in_order(
    function: Callable[[_In], _Out], inputs: Iterable[_In], executor: Executor | None
) -> Iterator[_Out]:
    """Like `Executor.map`, but it reads only a little ahead, so long traces take little memory."""
    if executor is None:
        yield from map(function, inputs)
        return
    running: deque[Future[_Out]] = deque()
    for item in inputs:
        running.append(executor.submit(function, item))
        if len(running) >= _AHEAD:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()


@contextmanager
def executor_for(jobs: int, dask_address: str | None = None) -> Iterator[Executor | None]:
    """A Dask cluster, a pool of processes, or None for working in this one."""
    if dask_address:
        with _dask(dask_address) as executor:
            yield executor
    elif jobs == 1:
        yield None
    else:
        others = set(active_children())
        pool = _Pool(jobs, get_context("spawn"), _follow_parent)
        try:
            yield pool
        except BrokenProcessPool:
            raise GreenispError(
                "a job's process was killed; is memory short? Lower --jobs"
            ) from None
        finally:
            for child in set(active_children()) - others:  # After Ctrl-C, no one waits for them.
                child.kill()
            pool.shutdown(cancel_futures=True)


class _Pool(ProcessPoolExecutor):
    """Ctrl-C is for the parent. Children inherit it blocked, since they are slow to start."""

    def submit(
        self, fn: Callable[_P, _Out], /, *args: _P.args, **kwargs: _P.kwargs
    ) -> Future[_Out]:
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            return super().submit(fn, *args, **kwargs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _follow_parent() -> None:
    def wait() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


@contextmanager
def _dask(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--dask needs the package distributed: pip install distributed") from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
