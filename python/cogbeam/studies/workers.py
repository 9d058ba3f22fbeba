"""Runs one function over many tasks, on the local cores or on a Dask cluster.

Both yield (index of the task, result) as results arrive, and give the task of a worker that dies
to another.
"""

import asyncio
import contextlib
import logging
import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection, wait
from typing import Any

from ..errors import CogbeamError

Results = Generator[tuple[int, Any], None, None]

_ATTEMPTS = 3
_CONNECT_S = 4


def local_cores() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_locally(function: Callable[[Any], Any], tasks: Sequence[Any], workers: int) -> Results:
    """Run `function` on each task, in `workers` processes."""
    pending = dict(enumerate(tasks))
    deaths = 0
    while pending:
        try:
            with _pool(min(workers, len(pending))) as pool:
                running = {pool.submit(function, task): index for index, task in pending.items()}
                for future in futures.as_completed(running):
                    if not isinstance(future.exception(), BrokenProcessPool):
                        del pending[running[future]]
                        deaths = 0
                        yield running[future], future.result()
        except BrokenProcessPool:
            pass  # A worker died while the tasks were being handed out.
        deaths += 1
        if pending and deaths == _ATTEMPTS:
            raise CogbeamError(f"workers died {deaths} times in a row; is memory short?")


@contextlib.contextmanager
def _pool(workers: int) -> Iterator[futures.ProcessPoolExecutor]:
    # A forked copy of a process that has run a flowgraph inherits locks that nobody will release.
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    pool = futures.ProcessPoolExecutor(workers, context, _start_worker, (lifeline,))
    try:
        yield pool
    finally:
        held.close()
        pool.shutdown()
        lifeline.close()


def _start_worker(lifeline: Connection) -> None:
    """Leave Ctrl-C to the parent, and end as soon as it lets go of `lifeline`, or dies."""

    def follow() -> None:
        wait([lifeline])
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()


@contextlib.contextmanager
def dask_client(address: str) -> Iterator[Any]:
    """A connection to the Dask scheduler at `address`."""
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise CogbeamError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    try:
        # A client that is given a malformed address takes long to give up, and then leaves a mess.
        host, port = get_address_host_port(address)
    except (ValueError, AssertionError, NotImplementedError):
        host, port = "", 0
    if not host or not 0 < port < 1 << 16:
        raise CogbeamError(
            f"--scheduler needs an address such as tcp://127.0.0.1:8786, not {address!r}"
        )
    # Dask logs a traceback for each failure that it also raises.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        asyncio.run(asyncio.wait_for(_greet(address), _CONNECT_S))
        client = Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, asyncio.TimeoutError) as error:
        cause = str(error.__cause__ or error).rpartition(": ")[2] or "no answer"
        raise CogbeamError(f"cannot reach a Dask scheduler at {address}: {cause}") from None
    with client:
        yield client


async def _greet(address: str) -> None:
    """Dask's client waits for ever on a port that accepts it and then says nothing."""
    from distributed import Security, rpc

    arguments = Security().get_connection_args("client")
    async with rpc(address, timeout=_CONNECT_S / 2, connection_args=arguments) as remote:
        if (kind := (await remote.identity())["type"]) != "Scheduler":
            raise ValueError(f"that is a {kind}")


def map_on_cluster(function: Callable[[Any], Any], tasks: Sequence[Any], client: Any) -> Results:
    """Run `function` on each task, on the workers of a Dask `client`."""
    from distributed import as_completed

    address = client.scheduler.address
    if tasks and not client.nthreads():
        warnings.warn(f"waiting for a worker; start one with: dask worker {address}", stacklevel=2)
    try:
        running = {
            future: index for index, future in enumerate(client.map(function, tasks, pure=False))
        }
        for future in as_completed(running, loop=client.loop):
            yield running.pop(future), future.result()
    except CogbeamError:
        raise
    except Exception as error:
        raise CogbeamError(
            f"the cluster at {address} failed: {type(error).__name__}: {error}"
        ) from error
