"""NEURON's passive cell on an SWC file, without its axon. Usage: neuron_passive.py CELL.swc SETTINGS.json OUT.json"""

import json
import math
import sys
import time
from pathlib import Path

from neuron import h


def main(cell: str, settings_file: str, out: str) -> None:
    settings = json.loads(Path(settings_file).read_text(encoding="utf-8"))
    h.load_file("stdrun.hoc")
    h.load_file("import3d.hoc")
    reader = h.Import3d_SWC_read()
    reader.input(cell)
    h.Import3d_GUI(reader, False).instantiate(None)
    for section in [each for each in h.allsec() if "axon" in each.name()]:
        h.delete_section(sec=section)
    for section in h.allsec():
        section.Ra, section.cm = settings["axial_gigaohm_um"] * 1e5, settings["capacitance_pf_per_um2"] * 100
        section.nseg = math.ceil(section.L / h.lambda_f(100, sec=section) / settings["compartment_lambdas"])
        section.insert("pas")
        section.g_pas, section.e_pas = 1e-4 / settings["membrane_ohm_m2"], settings["leak_mv"]
    soma = h.soma[0](0.5)
    clamp = h.IClamp(soma)
    clamp.dur, clamp.amp = 1e9, settings["soma_pa"] / 1000
    segments = [segment for section in h.allsec() for segment in section]
    tip = max(segments, key=lambda segment: h.distance(soma, segment))
    recorded = {name: h.Vector().record(place._ref_v) for name, place in (("soma_mv", soma), ("tip_mv", tip))}
    h.dt, context, seconds = settings["step_ms"], h.ParallelContext(), []
    context.set_maxstep(10)
    for _ in range(5):
        h.finitialize(settings["initial_mv"])
        start = time.process_time()
        context.psolve(1000)
        seconds.append(time.process_time() - start)
    steps = [round(time_ms / h.dt) for time_ms in settings["times_ms"]]
    result = {name: [round(trace[step], 5) for step in steps] for name, trace in recorded.items()}
    result |= {"times_ms": settings["times_ms"], "compartments": len(segments), "seconds": min(seconds)}
    Path(out).write_text(json.dumps(result), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
