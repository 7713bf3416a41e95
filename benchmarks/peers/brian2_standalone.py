"""Builds and times the Brian2 model. Runs in Brian2's environment: brian2_standalone.py WORKLOAD.npz RESULT.json"""

import json
import os
import sys
from pathlib import Path
from time import perf_counter

import brian2 as b2
import numpy as np
from brian2_model import STEP, build_network
from measurement import Measurement, best_of_repeats
from workload import Workload


def use_tuned_cpp() -> None:
    b2.set_device("cpp_standalone", build_on_run=False)
    b2.prefs.core.default_float_dtype = np.float32
    b2.prefs.codegen.cpp.extra_compile_args_gcc = ["-w", "-O3", "-march=native", "-ffast-math", "-std=c++17"]
    # At link time this flag flushes denormals, which decaying voltages would otherwise be slowed by.
    b2.prefs.codegen.cpp.extra_link_args = ["-ffast-math"]
    b2.prefs.devices.cpp_standalone.extra_make_args_unix = [f"-j{os.cpu_count() or 1}"]


def measure(workload: Workload, build_folder: Path) -> Measurement:
    started = perf_counter()
    use_tuned_cpp()
    network, somas = build_network(workload)
    network.run(workload.trials * workload.steps * STEP, namespace={})
    b2.device.build(directory=str(build_folder), run=False, with_output=False)
    build_seconds = perf_counter() - started

    def timed_run() -> tuple[float, int]:
        b2.device.run(with_output=False)
        # Brian2's own timer gives the processor time of the simulation loop, without loading or saving arrays.
        return b2.device._last_run_time, sum(int(group.fired[:].sum()) for group in somas)

    run_seconds, spikes = best_of_repeats(timed_run)
    return Measurement("Brian2, C++ standalone", b2.__version__, run_seconds, build_seconds, spikes)


if __name__ == "__main__":
    workload_path, result_path = map(Path, sys.argv[1:])
    result = measure(Workload.load(workload_path), result_path.with_suffix(".build"))
    result_path.write_text(json.dumps(vars(result)), encoding="utf-8")
