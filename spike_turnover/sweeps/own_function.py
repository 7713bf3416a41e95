"""`sweep`: a user's own function over values and seeds."""

import inspect
import math
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..config.privacy import file_name_only
from ..runs.interrupts import Interrupted
from ..support.errors import InputError, require_extra
from .batch import OWN_FUNCTION, RESULTS, Batch, manifest_of, read_manifest
from .cluster import Call, Cluster
from .config import require_few_enough_runs
from .files_read import digest_of
from .own_process import OUR_COLUMNS, is_plain, plain
from .parcel import pack

_DEPENDS_ON = "depends_on"


class _OwnBatch(Batch):
    def result(self, number: int) -> dict[str, Any] | None:
        """A file holds an infinite number as text, beside the others."""
        result = super().result(number)
        if result and result.get("infinite"):
            result["metrics"] |= {name: float(text) for name, text in result["infinite"].items()}
        return result


def sweep(
    function: Callable[..., Any],
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    seeds: int | Iterable[int] = 1,
    out: str | os.PathLike[str],
    workers: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Calls a function of yours with every combination of some values, and with several seeds, on Dask.

    Each result is saved as it arrives. Call it again with the same folder to run only what is missing or has failed,
    also after adding values or seeds. If the function, or anything that it uses, has changed since the folder's results
    were made, the call is refused. It needs the `sweeps` extra.

    Args:
        function: It is called by keyword, with `seed` and with each name in `vary`. It returns a number, or a dict of
            numbers and texts.
        vary: For each argument of the function, the values to try: numbers, texts, True, False or None.
        seeds: How many seeds, counted from 0, or a list of them.
        out: The folder for the results. It gets `results.csv` and `report.html`.
        workers: How many local processes to use. By default, one for each core.
        scheduler: The address of a running Dask scheduler, whose workers then do the work.

    Returns:
        The table of `results.csv`: a row for each call, with its values, its `seed`, its `status`, what it returned,
        and the `error` of a call that failed. A single number is in the column `result`.
    """
    require_extra("sweeps", "distributed", "statsmodels")
    from .callers import Callers, called

    plan = _plan_of(function, {} if vary is None else vary, seeds)
    if workers is not None and (not isinstance(workers, int) or workers < 1 or scheduler):
        raise InputError("workers is the number of local processes. Give 1 or more, or only a scheduler.")
    try:
        parcel = pack(function)
    except Exception as error:
        raise InputError(
            f"{plan['function']} cannot be sent to the workers ({error}). Build networks and open files inside it."
        ) from None
    batch, callers = batch_of(plan | {_DEPENDS_ON: parcel.depends_on}, Path(out)), Callers(parcel)
    batch.refuse_another()
    _refuse_stale_results(batch, sees_files=not scheduler)

    def make_call(number: int) -> Call:
        return partial(called, callers.name, batch.labels[number])

    folder_name = file_name_only(str(out))  # the command goes into the report
    command = f"spike_turnover.sweep({plan['function']}, {plan['vary']}, seeds={plan['seeds']}, out={folder_name!r})"
    try:
        with _script_hidden():
            batch.run(make_call, Cluster(workers, scheduler, plugin=callers), command)
    except Interrupted:
        raise KeyboardInterrupt("Finished runs are saved. Call sweep again to go on.") from None
    table = batch.table()
    if len(failed := table[table["status"] == "failed"]):
        warnings.warn(f"{len(failed)} of {len(table)} runs failed. The first: {failed['error'].iloc[0]}", stacklevel=2)
    write_report(batch.folder)
    return table


def write_report(folder: Path) -> Path:
    from .own_report import write_own_report

    return write_own_report(batch_of(read_manifest(folder)["plan"], folder))


def _plan_of(function: Any, vary: Any, seeds: Any) -> dict[str, Any]:
    if not callable(function) or not isinstance(vary, Mapping):
        raise InputError("sweep takes a function, and then a dict of the values to try, like {'rate_hz': [5, 10]}.")
    name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
    seeds = _axis("seeds", range(seeds) if isinstance(seeds, int | np.integer) else seeds)
    if not all(type(seed) is int and seed >= 0 for seed in seeds):
        raise InputError("seeds must be a count, or a list of whole numbers from 0 up.")
    for key in vary:
        if not isinstance(key, str) or key in OUR_COLUMNS:
            raise InputError(f"Cannot vary {key!r}. Use the name of an argument, other than {', '.join(OUR_COLUMNS)}.")
    axes = {key: _axis(key, values) for key, values in vary.items()}
    require_few_enough_runs(axes, len(seeds))
    try:
        inspect.signature(function).bind(**axes, seed=0)
    except TypeError as error:
        arguments = ", ".join([*axes, "seed"])
        raise InputError(f"{name} cannot be called with {arguments} ({error}). Give it those arguments.") from None
    # What a partial function fixes decides the results too.
    fixed = {key: repr(x) for key, x in getattr(function, "keywords", {}).items() if is_plain(x) and key not in axes}
    return {"function": name, "fixed": fixed, "vary": axes, "seeds": seeds}


def _axis(name: str, values: Any) -> list[Any]:
    axis = [plain(each) for each in values] if np.iterable(values) and not isinstance(values, str) else []
    if not axis or not all(is_plain(each) and each == each and each not in (math.inf, -math.inf) for each in axis):
        raise InputError(
            f"'{name}' needs a list of finite numbers, texts, True, False or None. "
            "To vary a model, vary its name, and build it in the function."
        )
    if len(set(axis)) < len(axis):
        raise InputError(f"A value of '{name}' appears twice. Give each once.")
    return axis


def _labels(plan: Mapping[str, Any]) -> list[dict[str, Any]]:
    names = [*plan["vary"], "seed"]
    return [dict(zip(names, values, strict=True)) for values in product(*plan["vary"].values(), plan["seeds"])]


def batch_of(plan: dict[str, Any], folder: Path) -> Batch:
    """If the folder holds this sweep with fewer seeds or values, its runs keep their files."""
    batch = _OwnBatch(folder, OWN_FUNCTION, plan, _labels(plan))
    manifest = manifest_of(OWN_FUNCTION, folder)
    if not manifest or any(manifest["plan"].get(key) != plan[key] for key in ("function", "fixed")):
        return batch
    before, now = ([frozenset(each.items()) for each in labels] for labels in (_labels(manifest["plan"]), batch.labels))
    return batch.after(manifest, before, now)


def _refuse_stale_results(batch: Batch, sees_files: bool) -> None:
    """A failed call has no result, so a function that has only failed may be mended."""
    results = (batch.result(number) for number in range(len(batch.labels)))
    finished = [result for result in results if result and result["status"] != "failed"]
    if not finished:
        return
    name, folder = batch.plan["function"], batch.folder
    before, now = read_manifest(folder)["plan"].get(_DEPENDS_ON), batch.plan[_DEPENDS_ON]
    if before is None:
        raise InputError(
            f"The results in {folder} are from a release that did not note what {name} depends on, so they may be out "
            f"of date. Choose another `out` to run it anew, or read them in {folder / RESULTS}."
        )
    changes = [part for part in now | before if now.get(part) != before.get(part)]
    for path, digest in sorted({file for result in finished for file in result.get("files", {}).items()}):
        if (sees_files or Path(path).exists()) and digest_of(path) != digest:
            changes.append(f"what it reads from {path}")
    if changes:
        raise InputError(
            f"{name} has changed since the {len(finished)} results in {folder} were made. "
            f"What differs: {'; '.join(changes[:3])}. The results are kept. "
            "Choose another `out` to run it anew, or undo the change to go on with them."
        )


@contextmanager
def _script_hidden() -> Iterator[None]:
    """A new process would run the user's script again, and with it the sweep. Workers need only the function."""
    script = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {name: script.pop(name) for name in ("__file__", "__spec__") if name in script}
    script["__spec__"] = None
    try:
        yield
    finally:
        script.update(hidden)
