"""The folder of a batch of numbered runs, such as a sweep. Giving the same batch again runs what is missing."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..config.keys import flatten
from ..runs import run_folder
from ..runs.interrupts import stop_at_once
from ..support.errors import InputError, require_format
from ..support.files import read_json, write_csv, write_json
from .cluster import Call, Cluster, completed

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
MANIFEST = run_folder.BATCH
RESULTS = "results.csv"


def read_manifest(folder: Path) -> dict[str, Any]:
    manifest = read_json(folder / MANIFEST)
    require_format(folder / MANIFEST, manifest.get("format_version"), FORMAT_VERSION)
    if not isinstance(manifest.get("plan"), dict) or not {"kind", "command"} <= manifest.keys():
        raise InputError(f"{folder / MANIFEST} is damaged. Restore it, or run again in a new folder.")
    return manifest


@dataclass(frozen=True)
class Batch:
    """`plan` holds all that decides the results of the runs, and `labels` tells the runs apart."""

    folder: Path
    kind: str
    plan: dict[str, Any]
    labels: list[dict[str, Any]]

    def refuse_another(self) -> None:
        if not (self.folder / MANIFEST).exists():
            run_folder.refuse_overwrite(self.folder, "Choose another --out.", (*run_folder.RESULTS, RESULTS, "runs"))
            return
        manifest = read_manifest(self.folder)
        stored, asked = flatten(manifest["plan"]), flatten(self.plan)
        keys = [key for key in {**stored, **asked} if not key.endswith("data_dir")]
        # The order of the varied settings decides the runs' numbers.
        reordered = list(manifest["plan"].get("vary", [])) != list(self.plan.get("vary", []))
        changes = [key for key in keys if stored.get(key) != asked.get(key)] + ["vary"] * reordered
        if manifest["kind"] != self.kind or changes:
            how = f"they differ in {changes[0]}" if manifest["kind"] == self.kind else f"it is {manifest['kind']}"
            what = "sweep" if manifest["kind"] == "sweep" else "study"
            raise InputError(
                f"{self.folder} holds a different {what} ({how}). Choose another --out, "
                f"or go on with that one: {manifest['command']}"
            )

    def result(self, number: int) -> dict[str, Any] | None:
        """None for a run that has no readable result yet."""
        try:
            return read_json(self._file(number))
        except InputError:
            return None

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

    def run(self, make_call: Callable[[int], Call], cluster: Cluster, command: str) -> None:
        """Run what is missing or failed. The table of results is written however that ends."""
        from tqdm import tqdm

        runs = len(self.labels)

        def calls(numbers: list[int]) -> Iterator[tuple[int, Call]]:
            return ((number, make_call(number)) for number in numbers)

        def missing() -> list[int]:
            return [k for k in range(runs) if (self.result(k) or {"status": "failed"})["status"] == "failed"]

        self.refuse_another()
        left = len(missing())
        if not left:
            print(f"All {runs} runs are already finished.", file=sys.stderr)
            with run_folder.exclusive(self.folder):
                write_csv(self.folder / RESULTS, self.table())
            return
        advice = "Stopped. Finished runs are saved; give the same command again to go on."
        if self.folder.exists():
            with run_folder.exclusive(self.folder):
                pass  # a busy folder is refused before any worker starts
        with stop_at_once(advice), cluster.connect(left) as client, run_folder.exclusive(self.folder):
            self.refuse_another()
            if not (self.folder / MANIFEST).exists():
                origin = {"command": command, "versions": run_folder.versions()}
                manifest = {"format_version": FORMAT_VERSION, "kind": self.kind, "plan": self.plan, **origin}
                write_json(self.folder / MANIFEST, manifest)
            numbers = missing()  # again, now that no other job can add to them
            try:
                with tqdm(desc="Runs", total=runs, initial=runs - len(numbers), smoothing=0.05) as bar:
                    for number, result in completed(client, calls(numbers)):
                        write_json(self._file(number), result, indent=None)
                        bar.update()
            finally:
                write_csv(self.folder / RESULTS, self.table())

    def _file(self, number: int) -> Path:
        return self.folder / "runs" / f"{number:05d}.json"
