"""The folder of a batch of numbered runs, such as a sweep. Giving the same batch again runs what is missing."""

import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..config.loading import RECIPE
from ..config.privacy import PATH_KEYS, file_name_only
from ..runs import run_folder
from ..runs.interrupts import stop_at_once
from ..runs.locking import exclusive
from ..support.errors import InputError, require_format
from ..support.files import move_whole, read_json, write_csv, write_json
from ..support.progress import Progress
from ..support.settings.keys import flatten
from ..support.settings.renamed import with_present_names
from ..support.versions import differences, versions
from .cluster import Call, Cluster, completed, together

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 4
MANIFEST = run_folder.BATCH
RESULTS = "results.csv"
OWN_FUNCTION = "function sweep"
"""The kind of a batch whose plan has a user's own names."""


def read_manifest(folder: Path) -> dict[str, Any]:
    manifest = read_json(folder / MANIFEST)
    if manifest.get("format_version") not in (1, 2, 3):
        require_format(folder / MANIFEST, manifest.get("format_version"), FORMAT_VERSION)
    if not isinstance(manifest.get("plan"), dict) or not {"kind", "command"} <= manifest.keys():
        raise InputError(f"{folder / MANIFEST} is damaged. Restore it, or run again in a new folder.")
    if manifest["format_version"] < 3 and manifest["kind"] != OWN_FUNCTION:
        manifest["plan"] = with_present_names(manifest["plan"])
    if manifest["kind"] == "sweep" and isinstance(settings := manifest["plan"].get("settings"), dict):
        settings.setdefault(RECIPE, "volley")  # it began when there was no other
        settings |= file_names_in(settings)
    return manifest


def file_names_in(settings: dict[str, Any]) -> dict[str, str]:
    """What a plan keeps of the settings that are paths."""
    return {key: file_name_only(str(settings[key])) for key in PATH_KEYS if settings.get(key)}


def manifest_of(kind: str, folder: Path) -> dict[str, Any] | None:
    """None unless the folder holds a batch of this kind."""
    manifest = read_manifest(folder) if (folder / MANIFEST).exists() else None
    return manifest if manifest and manifest["kind"] == kind else None


@dataclass(frozen=True)
class Batch:
    """`plan` holds all that decides the results of the runs, and `labels` tells the runs apart."""

    folder: Path
    kind: str
    plan: dict[str, Any]
    labels: list[dict[str, Any]]
    files: list[int] | None = None
    """The number of each run's file, where that is not the run's own."""
    grown_from: dict[str, Any] | None = None
    """The stored plan, if this one only adds runs to it."""

    def after(self, manifest: dict[str, Any], before: Sequence[Hashable], now: Sequence[Hashable]) -> "Batch":
        """This batch in a folder that holds an earlier one. If it has all those runs, they keep their files.

        `before` and `now` tell the runs of the two apart.
        """
        files = dict(zip(before, manifest.get("files") or range(len(before)), strict=True))
        is_same = manifest["plan"] == self.plan and list(manifest["plan"]["vary"]) == list(self.plan["vary"])
        if is_same or not files.keys() <= set(now):
            return replace(self, files=manifest.get("files"))
        unused = count(max(files.values()) + 1)
        numbers = [files[key] if key in files else next(unused) for key in now]
        is_in_order = numbers == list(range(len(numbers)))
        return replace(self, files=None if is_in_order else numbers, grown_from=manifest["plan"])

    def refuse_another(self) -> None:
        if not (self.folder / MANIFEST).exists():
            names = (*run_folder.RESULTS, RESULTS, "runs", "study.yaml")
            run_folder.refuse_overwrite(self.folder, names)
            return
        manifest = read_manifest(self.folder)
        stored, asked = flatten(manifest["plan"]), flatten(self.plan)
        if manifest["plan"] == self.grown_from:
            return
        keys = [key for key in {**stored, **asked} if not key.endswith(("data_dir", "data.path", "data.test_path"))]
        # The order of the varied settings decides the runs' numbers.
        reordered = list(manifest["plan"].get("vary", [])) != list(self.plan.get("vary", []))
        changes = [key for key in keys if stored.get(key) != asked.get(key)]
        if reordered:
            changes.append("vary")
        if manifest["kind"] != self.kind or changes:
            how = f"they differ in {changes[0]}" if manifest["kind"] == self.kind else f"it is {manifest['kind']}"
            what = "sweep" if manifest["kind"].endswith("sweep") else "study"
            raise InputError(
                f"{self.folder} holds a different {what} ({how}). Choose another --out, "
                f"or go on with that one: {manifest['command']}"
            )

    def result(self, number: int) -> dict[str, Any] | None:
        """None for a run that has no readable result yet."""
        try:
            result = read_json(self._file(number))
        except InputError:
            return None
        return result if "status" in result else None

    def missing(self) -> list[int]:
        """The numbers of the runs that have not ended, or have failed."""
        return [k for k in range(len(self.labels)) if (self.result(k) or {"status": "failed"})["status"] == "failed"]

    def _set_aside_if_damaged(self, number: int) -> None:
        file = self._file(number)
        if file.exists() and self.result(number) is None:
            move_whole(file, run_folder.unused(file.with_suffix(".damaged")))

    def table(self) -> "pd.DataFrame":
        """A row for each run that has ended, indexed by its number."""
        import pandas as pd

        rows = {
            number: {**labels, "status": result["status"], **result.get("metrics", {}), "error": result.get("error")}
            for number, labels in enumerate(self.labels)
            if (result := self.result(number))
        }
        table = pd.DataFrame(rows.values(), list(rows), None if rows else [*self.labels[0], "status", "error"])
        return table[[*table.columns.drop("error"), "error"]]

    def run(self, make_call: Callable[[int], Call], cluster: Cluster, command: str, at_once: int = 1) -> None:
        """Run what is missing or failed, up to `at_once` in a call. The results' table is written however that ends."""

        runs = len(self.labels)

        def results(client: Any, numbers: list[int]) -> Iterator[tuple[int, dict[str, Any]]]:
            if at_once == 1 and cluster.gpus < 2:
                yield from completed(client, ((number, make_call(number)) for number in numbers))
                return
            size = cluster.share_of(len(numbers), at_once) or 1
            firsts = range(0, len(numbers), size)
            calls = ((k, partial(together, list(map(make_call, numbers[k : k + size])), cluster.gpus)) for k in firsts)
            for first, result in completed(client, calls):
                yield from zip(numbers[first : first + size], result.get("results", [result] * size), strict=False)

        self.refuse_another()
        left = len(self.missing())
        if not left:
            print(f"All {runs} runs are already finished.", file=sys.stderr)
            with exclusive(self.folder):
                self._write_manifest(command)
                write_csv(self.folder / RESULTS, self.table())
            return
        if (earlier := manifest_of(self.kind, self.folder)) and (other := differences(earlier.get("versions", {}))):
            print(f"warning: earlier runs were made with {other}. The report lists each version.", file=sys.stderr)
        advice = "Stopped. Finished runs are saved; give the same command again to go on."
        if self.folder.exists():
            with exclusive(self.folder):
                pass  # a busy folder is refused before any worker starts
        with stop_at_once(advice), cluster.connect(left) as client, exclusive(self.folder):
            self.refuse_another()
            self._write_manifest(command)
            told: set[str] = set()
            numbers = self.missing()  # again, now that no other job can add to them
            try:
                with Progress("Runs", runs, runs - len(numbers), "runs") as progress:
                    for number, result in results(client, numbers):
                        self._set_aside_if_damaged(number)
                        write_json(self._file(number), result, indent=None)
                        progress.update()
                        if (other := differences(result.get("versions", versions()))) and other not in told:
                            told.add(other)
                            progress.write(f"warning: a worker has {other}.", sys.stderr)
            finally:
                write_csv(self.folder / RESULTS, self.table())

    def _write_manifest(self, command: str) -> None:
        """One write makes a grown batch the folder's, and no result moves."""
        earlier = manifest_of(self.kind, self.folder)
        if earlier and not self.grown_from:
            return
        manifest = {"format_version": FORMAT_VERSION, "kind": self.kind, "plan": self.plan, "command": command}
        manifest["versions"] = earlier.get("versions", {}) if earlier else versions()
        if self.files:
            manifest["files"] = self.files
        write_json(self.folder / MANIFEST, manifest)

    def origin(self) -> dict[str, Any]:
        """The command, and every version that made a result."""
        manifest, counts = read_manifest(self.folder), defaultdict[str, Counter[str]](Counter)
        for result in filter(None, map(self.result, range(len(self.labels)))):
            for name, each in result.get("versions", manifest.get("versions", {})).items():
                counts[name][each] += 1
        listed = {name: ", ".join(f"{x} ({runs} runs)" for x, runs in each.items()) for name, each in counts.items()}
        return manifest | ({"versions": listed} if listed else {})

    def _file(self, number: int) -> Path:
        return self.folder / "runs" / f"{self.files[number] if self.files else number:05d}.json"
