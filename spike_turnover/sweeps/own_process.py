"""The process in which a swept function runs.

It is an ordinary Python process beside a Dask worker. So the function may exit, crash or start processes of its own.
"""

import json
import math
import os
import pickle
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import psutil

from ..support.cores import keep_to_one_core
from ..support.errors import InputError
from .cluster import failure_from
from .files_read import FileWatch, unwatchable
from .parcel import Parcel

OUR_COLUMNS = ("seed", "status", "error")
PARCEL, RESULT = "parcel", "result"
# A process that the function spawns runs this again, as it would the user's script.
SCRIPT = f"__import__('importlib').import_module('{__name__}').serve(globals())"
_PATIENCE_S = 2


def serve(script: dict[str, Any]) -> None:
    """Makes a call for each line of arguments on the standard input, and writes its result beside the script."""
    folder, is_spawned = Path(script["__file__"]).parent, script["__name__"] != "__main__"
    parcel: Parcel = pickle.loads((folder / PARCEL).read_bytes())
    if is_spawned:
        parcel.function(script)
        parcel.restore_modules()
        return
    requests, watch, started_ns, is_restored = _requests(), FileWatch(), time.time_ns(), False
    process_id = os.getpid()
    while (arguments := requests.get()) is not None:
        try:
            function = parcel.function(script)
            if not is_restored:
                parcel.restore_modules()
            is_restored = True
            with keep_to_one_core():
                result = _result_of(function(**arguments), arguments)
            result["files"] = watch.news(parcel.paths | unwatchable(arguments.values()), started_ns)
        except BaseException as error:
            if os.getpid() != process_id:  # a child that the function forked is ending
                raise
            result = failure_from(error)
        sys.stdout.flush()
        (folder / "partial").write_text(json.dumps(result), encoding="utf-8")
        (folder / "partial").replace(folder / RESULT)


def _requests() -> "SimpleQueue[dict[str, Any] | None]":
    """The input ends when the worker does, however that ends. This process and its own then end too."""
    requests: SimpleQueue[dict[str, Any] | None] = SimpleQueue()
    lines = os.fdopen(os.dup(0), "rb", buffering=0)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)

    def listen() -> None:
        for line in lines:
            requests.put(json.loads(line))
        end_processes(started_by(os.getpid()))
        os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    return requests


def started_by(process_id: int) -> set[psutil.Process]:
    """Its descendants, and the orphans in the session that it leads."""
    found: set[psutil.Process] = set()
    with suppress(psutil.Error):
        found.update(psutil.Process(process_id).children(recursive=True))
    for other in psutil.pids() if hasattr(os, "getsid") else ():
        with suppress(OSError, psutil.Error):
            if other != process_id and other and os.getsid(other) == process_id:
                found.add(psutil.Process(other))
    return found


def end_processes(processes: set[psutil.Process]) -> None:
    left = list(processes)
    for stop in (psutil.Process.terminate, psutil.Process.kill):
        for process in left:
            with suppress(psutil.Error):
                stop(process)
        _, left = psutil.wait_procs(left, _PATIENCE_S)


def plain(value: Any) -> Any:
    """A number of NumPy or torch as Python's own."""
    return value.item() if hasattr(value, "item") and math.prod(value.shape) == 1 else value


def is_plain(value: Any) -> bool:
    return value is None or isinstance(value, str | int | float)


def _result_of(returned: Any, arguments: Mapping[str, Any]) -> dict[str, Any]:
    pandas = sys.modules.get("pandas")
    has_names = isinstance(returned, Mapping) or (pandas and isinstance(returned, pandas.Series))
    metrics = dict(returned.items()) if has_names else {"result": returned}
    for name, value in metrics.items():
        metrics[name] = value = plain(value)
        if returned is None or not isinstance(name, str) or not is_plain(value):
            raise InputError(f"It returned a {type(value).__name__}. Return a number, or a dict of numbers and texts.")
        if name in (*arguments, *OUR_COLUMNS):
            raise InputError(f"It returned '{name}', which is already a column of the results. Use another name.")
    # JSON has no such numbers.
    odd = {name: value for name, value in metrics.items() if isinstance(value, float) and not math.isfinite(value)}
    infinite = {name: str(value) for name, value in odd.items() if math.isinf(value)}
    return {"status": "finished", "metrics": metrics | dict.fromkeys(odd), "infinite": infinite}
