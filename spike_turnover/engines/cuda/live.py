"""A stretch of a simulation. Its synapses change in place, and only its spikes and traces come back to the host."""

import numpy as np

from ...compiler.cuda.calls import run_all
from ..base import Stretch
from ..live.state import LiveState, Spikes
from .circuit import Circuit
from .writing.spikes import STEP_SHIFT
from .writing.writer import SPIKES


def prepare_stretch(circuit: Circuit, live: LiveState, inputs: Spikes) -> Stretch:
    network, time, steps = circuit.network, live.time, circuit.job.schedule.steps
    arguments, ticks = circuit.arguments, time.step + np.arange(steps + 1)
    arguments |= {"first_step": time.step - time.skipped, "first_tick": time.step}
    arguments |= {f"{key}.live": values for key, values in live.variables.items()}
    for each in circuit.plan.own:
        state = live.synapses[each.name]
        for side, records in state.records.items():
            arguments |= {f"{each.name}.synapse.{name}": values for name, values in records.values.items()}
            arguments[f"{each.name}.decayed_at.{side}"] = records.decayed_at
        for name in each.learned:
            state.store.note_learning(name)
        arguments |= state.events(each, each.name, ticks, circuit.job.description.dtype)

    cells, history = circuit.plan.cells, live.recent.since(time.step - live.longest_wait)
    circuit.set_inputs(inputs.source - cells, inputs.step - time.step, np.arange(network.total_inputs)[None])
    circuit.set_log(live.longest_wait, steps, history._replace(step=history.step - time.step))
    request = circuit.request(teams=1)

    def run() -> tuple[Spikes, dict[str, np.ndarray]]:
        (reports,) = run_all([request])
        if fault := circuit.first_fault(reports):
            live.is_spoiled = any(len(each.synapse.outputs) > 1 for each in circuit.plan.own)
            raise circuit.error_for(*fault)
        for name in circuit.plan.tried:
            circuit.own_tables[name].hand_over_births()
        logged = circuit.call.work["log"][0, len(history.step) : reports[0, SPIKES]].sort().values.cpu().numpy()
        step, source = np.divmod(logged, 1 << STEP_SHIFT)
        spikes = Spikes(time.step + step[source < cells], source[source < cells])
        traces = {key: trace[0].cpu().numpy() for key, trace in circuit.traces.items()}
        live.moved_on(steps, spikes, inputs)
        return spikes, traces

    return run
