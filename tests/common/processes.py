"""New processes that start in a moment.

Importing torch takes seconds. A fork server imports it once, runs nothing, and starts each process as a copy of itself.
"""

import gc
import multiprocessing
import os
import runpy
import sys
from functools import cache

# Only on Linux is it safe to fork once these libraries are loaded.
START_METHOD = "forkserver" if sys.platform == "linux" else "spawn"
PRELOADED = ["distributed", "spike_turnover.cli", "spike_turnover.runs.training", "spike_turnover.sweeps.worker"]


@cache
def process_context():
    context = multiprocessing.get_context(START_METHOD)
    if START_METHOD == "forkserver":
        from multiprocessing import forkserver

        context.set_forkserver_preload(PRELOADED)
        forkserver.ensure_running()  # before Dask puts its own list of modules in the place of ours
    return context


def act_as_python(words, log, folder, environment):
    gc.freeze()  # a collection would touch, and so copy, all that the server has loaded
    os.environ |= environment
    os.chdir(folder)
    with log.open("wb") as file:
        for descriptor in (1, 2):
            os.dup2(file.fileno(), descriptor)
    if words[0] == "-m":
        sys.argv = words[1:]
        runpy.run_module(words[1], run_name="__main__", alter_sys=True)
    else:
        sys.argv = words
        runpy.run_path(words[0], run_name="__main__")


def start_python(*words, log, folder=None, **environment):
    """Starts `python words`, a script or `-m` and a module, and gives its `multiprocessing.Process`.

    All that it prints goes to the file `log`. It works in `folder`, or else beside the log.
    """
    arguments = [str(word) for word in words], log, folder or log.parent, environment
    process = process_context().Process(target=act_as_python, args=arguments)
    process.start()
    return process


def run_python(*words, log, **options):
    """Like `start_python`, but it waits for the process to succeed, and gives what that printed."""
    process = start_python(*words, log=log, **options)
    process.join()
    printed = log.read_text(encoding="utf-8", errors="replace")
    assert process.exitcode == 0, printed
    return printed


def dask_workers_forked():
    """A context in which Dask's local clusters take their workers from the fork server."""
    import dask
    import distributed  # noqa: F401  its defaults must be in place first, or they would go when the context ends

    return dask.config.set({"distributed.worker.multiprocessing-method": process_context().get_start_method()})
