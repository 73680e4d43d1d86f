"""Finding the Dask workers that can take part in a solve, and keeping them until it ends."""

import time
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

import distributed

#: Seconds between two looks at whether a worker that has not answered is still there.
POLL = 0.5

#: Seconds to wait for a running worker if none is known to be on its way. An adaptive cluster looks
#: for work every second, and a paused worker may resume once it has spilled its data.
PATIENCE = 15.0


class _Keeper(distributed.SchedulerPlugin):  # type: ignore[misc]
    """Keeps an adaptive cluster from closing the workers of a solve, whose actors look idle."""

    def __init__(self) -> None:
        self.name = f"skbary-{uuid.uuid4().hex}"

    def valid_workers_downscaling(self, scheduler: Any, workers: list[Any]) -> list[Any]:
        return [w for w in workers if not any(str(a.key).startswith(self.name) for a in w.actors)]


def recruit(client: Any, actor: Callable[[], Any], stack: ExitStack) -> dict[str, Any]:
    """Start an actor on each running worker. Return their finished futures, by address.

    The actors live, and an adaptive cluster keeps their workers, until `stack` is closed.
    """
    keeper = _Keeper()
    client.register_plugin(keeper)
    stack.callback(_unregister, client, keeper.name)
    submitted: list[Any] = []
    # Cancelling drops the actors even if a traceback still refers to them.
    stack.callback(client.cancel, submitted)
    futures: dict[str, Any] = {}
    while not futures:
        for address in _wait_for_workers(client):
            key = f"{keeper.name}-{len(submitted)}"
            futures[address] = client.submit(actor, key=key, workers=[address], actor=True)
            submitted.append(futures[address])
        futures = _started(client, futures)
    return futures


def _unregister(client: Any, name: str) -> None:
    with suppress(OSError):  # The scheduler is gone, and the solve has its own error to raise.
        client.unregister_scheduler_plugin(name)


def _running(dask_scheduler: Any) -> list[str]:
    """List the workers that are neither paused nor closing."""
    return sorted(worker.address for worker in dask_scheduler.running)


def _wait_for_workers(client: Any) -> list[str]:
    """Return the running workers. If there are none, ask for one and wait."""
    running: list[str] = client.run_on_scheduler(_running)
    if running:
        return running
    deadline = time.monotonic() + PATIENCE
    request = client.submit(int, pure=False)  # An adaptive cluster grows only for a waiting task.
    try:
        while not (running := client.run_on_scheduler(_running)):
            n_present = len(client.nthreads())
            is_coming = len(getattr(client.cluster, "plan", ())) > n_present
            if time.monotonic() > deadline and not is_coming:
                raise RuntimeError(
                    "Every Dask worker is paused, as happens near its memory_limit. Free their "
                    "memory or add workers."
                    if n_present
                    else "The Dask cluster has no workers. Start some, and wait for them with "
                    "client.wait_for_workers."
                )
            time.sleep(POLL)
    finally:
        request.cancel()
    return list(running)


def _started(client: Any, futures: dict[str, Any]) -> dict[str, Any]:
    """Wait for some actors, and give up on those whose workers pause or leave meanwhile."""
    while futures:
        with suppress(TimeoutError):
            distributed.wait(list(futures.values()), timeout=POLL)
        running = client.run_on_scheduler(_running)
        client.cancel([future for address, future in futures.items() if address not in running])
        futures = {address: future for address, future in futures.items() if address in running}
        if all(future.done() for future in futures.values()):
            break
    return futures
