"""Running many independent calls on Dask."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

from ..support.cores import usable_cores
from ..support.errors import InputError, require_extra
from ..support.memory import out_of_memory
from ..support.versions import OURS, differences, versions

_CONNECT_TIMEOUT_S = 5
# Enough that no worker waits for the client, and few enough that memory does not grow with the sweep.
_CALLS_PER_THREAD = 3

Call = Callable[[], dict[str, Any]]


@dataclass(frozen=True)
class Cluster:
    """Local worker processes (one a core by default), or the workers of a running scheduler."""

    workers: int | None = None
    scheduler: str | None = None
    gpus: int = 0
    """How many the local workers have between them. There is then one worker for each, unless `workers` is given."""
    plugin: Any = None
    """A Dask `WorkerPlugin` with a `name`, which every worker has while the calls run."""

    def share_of(self, calls: int, most: int) -> int:
        """How many runs one call should take, so that they can share their launches."""
        return min(-(-calls // (self.workers or self.gpus or 1)), most)

    @contextmanager
    def connect(self, calls: int) -> Iterator[Any]:
        require_extra("sweeps", "distributed")
        import dask
        from distributed import Client, LocalCluster

        with ExitStack() as stack:
            # A call carries its data, since a worker may not see the client's disk.
            stack.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "4GB"}))
            address = self.scheduler or stack.enter_context(
                LocalCluster(
                    n_workers=min(self.workers or self.gpus or usable_cores(), calls),
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",
                    memory_limit=0,
                    silence_logs=logging.CRITICAL,
                    preload=["import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"],  # the client ends them
                )
            )
            try:
                client = Client(address, timeout=_CONNECT_TIMEOUT_S if self.scheduler else 60, set_as_default=False)
            except (OSError, ValueError, TypeError) as error:
                raise InputError(
                    f"Cannot reach a Dask scheduler at {address} ({error}). Start one with `dask scheduler` and "
                    "give its address, like tcp://127.0.0.1:8786, or leave --scheduler out."
                ) from None
            stack.enter_context(client)
            if not client.nthreads():
                print(f"Waiting for a worker to join {address}.", file=sys.stderr)
            if self.plugin:
                stack.callback(_remove_plugin, client, self.plugin.name)
                try:
                    client.register_plugin(self.plugin)
                except Exception as error:
                    raise _lost(error) from None
            yield client


def _remove_plugin(client: Any, name: str) -> None:
    with suppress(Exception):  # the cluster may be gone
        client.unregister_worker_plugin(name)


def together(calls: list[Call], gpus: int = 0) -> dict[str, Any]:
    """Their training shares its launches on the cuda engine. A local worker keeps to one of the `gpus`."""
    from distributed import get_worker

    from ..engines.together import in_company

    own = {"gpu": int(get_worker().name) % gpus} if gpus > 1 else {}
    return {"results": in_company([partial(_guarded, partial(call, **own)) for call in calls])}


def completed(client: Any, calls: Iterable[tuple[int, Call]]) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each call's number and result, as they finish. One that fails gives its cause instead."""
    suspects: list[tuple[int, Call]] = []
    yield from _completed(client, calls, suspects)
    # Dask blames every call on a dead worker, even one that was only waiting. Alone, only the guilty ends one.
    for suspect in suspects:
        guilty: list[tuple[int, Call]] = []
        yield from _completed(client, [suspect], guilty)
        for number, _ in guilty:
            yield number, _failure("it ended every worker that ran it, perhaps for lack of memory")


def _completed(
    client: Any, calls: Iterable[tuple[int, Call]], suspects: list[tuple[int, Call]]
) -> Iterator[tuple[int, dict[str, Any]]]:
    from distributed import KilledWorker, as_completed

    waiting, running = iter(calls), as_completed(loop=client.loop)
    submitted: dict[str, tuple[int, Call]] = {}
    while True:
        try:
            room = _CALLS_PER_THREAD * max(sum(client.nthreads().values()), 1) - len(submitted)
            for number, call in islice(waiting, max(room, 0)):
                future = client.submit(_guarded, call, pure=False)
                submitted[future.key] = number, call
                running.add(future)
        except InputError:
            raise
        except Exception as error:  # a lost connection shows as any of several types
            raise _lost(error) from None
        if not submitted:
            return
        future = next(running)
        number, call = submitted.pop(future.key)
        try:
            result = future.result()
        except KilledWorker:
            suspects.append((number, call))
        except Exception as error:
            raise _lost(error) from None
        else:
            yield number, _from_our_version(result)
        future.release()


def _from_our_version(result: dict[str, Any]) -> dict[str, Any]:
    if other := differences(result.get("versions", {}), OURS):
        return _failure(f"its worker has {other}. Install the same spike-turnover on the workers, and restart them")
    return result


def _lost(error: Exception) -> InputError:
    return InputError(
        f"The cluster stopped answering or has no spike-turnover of this version ({type(error).__name__}: {error}). "
        "Finished runs are saved. Check the scheduler and its workers, then give the same command again."
    )


def _guarded(call: Call) -> dict[str, Any]:
    try:
        result = call()
    except BaseException as error:  # Dask would wait for ever for a call that exits
        result = failure_from(error)
    return result | {"versions": versions()}


def failure_from(error: BaseException) -> dict[str, Any]:
    if isinstance(error, InputError):
        return _failure(str(error))
    lack_of_memory = isinstance(error, Exception) and out_of_memory(error)
    return _failure(lack_of_memory or f"{type(error).__name__}: {error}")


def _failure(cause: str) -> dict[str, Any]:
    return {"status": "failed", "error": cause}
