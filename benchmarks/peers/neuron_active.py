"""Records a forked cell with Hodgkin & Huxley's channels, for the tests.

Usage, in NEURON's environment: neuron_active.py OUT.json

One tip gets a steady current, and the other a strong synapse. The step is 0.1 ms, by backward Euler.
"""

import json
import sys
from pathlib import Path

from neuron import h

# The soma is first. The third compartment is so short that an explicit step would have to be below a microsecond.
CELL = {"parent": [-1, 0, 1, 2, 2, 3], "length_um": [20, 60, 1, 40, 80, 30], "diameter_um": [20, 2, 2, 1, 0.8, 0.6]}
STEPS, SAMPLE_STEPS, STEP_MS = 400, 4, 0.1


def record() -> dict:
    h.load_file("stdrun.hoc")
    sections = [h.Section() for _ in CELL["parent"]]
    for section, parent, length_um, diameter_um in zip(sections, *CELL.values(), strict=True):
        section.L, section.diam, section.Ra = length_um, diameter_um, 150
        section.insert("hh")
        if parent >= 0:
            section.connect(sections[parent](1))
    h.usetable_hh, h.dt = 0, STEP_MS
    clamp, synapse = h.IClamp(sections[4](0.5)), h.Exp2Syn(sections[5](0.5))
    clamp.dur, clamp.amp = 1e9, 0.2
    synapse.tau1, synapse.tau2, synapse.e = 0.5, 3, -80
    connection = h.NetCon(None, synapse)
    connection.weight[0] = 0.1
    traces = [h.Vector().record(section(0.5)._ref_v) for section in sections]
    h.finitialize(-65)
    connection.event(20)
    for _ in range(STEPS):
        h.fadvance()
    samples = range(SAMPLE_STEPS, STEPS + 1, SAMPLE_STEPS)
    return CELL | {"voltage_mv": [[round(trace[step], 5) for trace in traces] for step in samples]}


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps(record()), encoding="utf-8")
