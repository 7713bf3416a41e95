"""Runs the Brian2 benchmark in its own environment."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

from environments import run_script
from measurement import Measurement
from workload import Workload


def measure_brian2(workload: Workload) -> Measurement:
    with TemporaryDirectory() as folder:
        workload_path, result_path = Path(folder, "workload.npz"), Path(folder, "result.json")
        workload.save(workload_path)
        run_script("brian2", "brian2_standalone.py", workload_path, result_path)
        return Measurement(**json.loads(result_path.read_text(encoding="utf-8")))
