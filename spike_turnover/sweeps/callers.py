"""A Dask worker's side of the processes in which a swept function runs."""

import json
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, cast
from uuid import uuid4

from distributed import WorkerPlugin, get_worker

from ..support.errors import InputError
from .own_process import PARCEL, RESULT, SCRIPT, end_processes, started_by
from .parcel import Parcel

_LOOK_EVERY_S, _TIME_TO_EXIT_S = 0.005, 8


class _Caller:
    """One process, which makes one call after another."""

    _is_busy = False

    def __init__(self, parcel: Parcel, parent_folder: str) -> None:
        self._folder = TemporaryDirectory(dir=parent_folder, ignore_cleanup_errors=True)
        folder = Path(self._folder.name)
        (folder / PARCEL).write_bytes(pickle.dumps(parcel))
        (folder / "swept_function.py").write_text(SCRIPT, encoding="utf-8")
        self.process = subprocess.Popen(
            [sys.executable, folder / "swept_function.py", *sys.argv[1:]],
            stdin=subprocess.PIPE,
            bufsize=0,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(str(each) or os.curdir for each in sys.path)},
            start_new_session=True,
        )

    def _send(self, request: Mapping[str, Any] | None) -> None:
        assert self.process.stdin
        with suppress(OSError, ValueError):  # it has ended
            self.process.stdin.write(json.dumps(request).encode() + b"\n")

    def _has_ended_within(self, seconds: float) -> bool:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(seconds)
        return self.process.returncode is not None

    def call(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        file = Path(self._folder.name) / RESULT
        self._is_busy = True
        self._send(arguments)
        while not file.exists():
            if self._has_ended_within(_LOOK_EVERY_S):
                self.end()
                code = self.process.returncode
                how = f"signal {-code}, perhaps for lack of memory" if code < 0 else f"exit code {code}"
                raise InputError(f"Its process ended with {how}.")
        result: dict[str, Any] = json.loads(file.read_bytes())
        file.unlink()
        self._is_busy = False
        return result

    def end(self) -> None:
        """If it is idle, it first gets the chance to close its files and pools."""
        started = started_by(self.process.pid)
        self._send(None)
        self._has_ended_within(0 if self._is_busy else _TIME_TO_EXIT_S)
        started |= started_by(self.process.pid)
        self.process.kill()
        self.process.communicate()
        end_processes(started)
        self._folder.cleanup()


class Callers(WorkerPlugin):
    """Brings the function to each worker once, and ends its processes when the sweep ends."""

    def __init__(self, parcel: Parcel) -> None:
        self.name, self.parcel = f"swept-function-{uuid4().hex}", parcel
        self.by_thread: dict[int, _Caller] = {}

    def teardown(self, worker: Any) -> None:
        while self.by_thread:
            self.by_thread.popitem()[1].end()


def called(plugin_name: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Runs on a worker."""
    worker, thread = get_worker(), threading.get_ident()
    callers = cast(Callers, worker.plugins[plugin_name])
    if thread not in callers.by_thread or callers.by_thread[thread].process.poll() is not None:
        callers.by_thread[thread] = _Caller(callers.parcel, worker.local_directory)
    return callers.by_thread[thread].call(arguments)
