"""Runs the kernel on a network's own tensors."""

from typing import Any

import torch

from ...compiler.cuda.calls import run_all
from ...network import Network
from ...network.spikes.schedule import Schedule
from ..base import Engine, Stretch
from ..between_trials import Training
from ..describing.overrides import refuse_own_equations
from ..job import Job, Outcome
from ..live.state import LiveState, Spikes
from ..memo import Memo
from ..together import company_size, served
from . import devices
from .circuit import Circuit
from .live import prepare_stretch
from .training import Block, equations_by_role, plan_rule

# The trials that run side by side take no more memory than this, unless one alone does.
_MOST_WORK_BYTES = 2**30


class CudaEngine(Engine):
    name = "cuda"
    compiles_rules = True

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        refuse_own_equations(network)
        self._memo = Memo()

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state | {"_memo": Memo()})

    def _circuit(self, job: Job, **options: Any) -> Circuit:
        return Circuit(self.network, job, self._memo, devices.device_for(self.network.device), **options)

    def _run(self, job: Job) -> Outcome:
        circuit, trials, cells = self._circuit(job), job.schedule.trials, self.network.total_cells
        counts = circuit.empty(trials, cells, dtype=torch.int32)
        raster = circuit.empty(trials, job.schedule.steps, cells, dtype=torch.bool) if job.raster else None
        final = {key: circuit.empty(trials, job.description.sizes[key]) for key in job.wanted}
        circuit.arguments |= {"final_counts": counts, "raster": raster, **{f"{key}.end": x for key, x in final.items()}}
        if trials:
            circuit.set_trials()
            reports = served(run_all, circuit.request(teams=_teams_for(circuit)))
            if fault := circuit.first_fault(reports):
                raise circuit.error_for(*fault)
        return Outcome(counts, raster, circuit.traces, final)

    def train(self, schedule: Schedule, learning: bool, training: Training) -> int:
        job = Job(self.describe(schedule, learning), schedule, learning)
        rules = {role: plan_rule(each) for role, each in equations_by_role(training).items()}
        return Block(self._circuit(job, rules=rules), training).run()

    def _stretch(self, live: LiveState, job: Job, inputs: Spikes) -> Stretch:
        return prepare_stretch(self._circuit(job, live=live), live, inputs)


def _teams_for(circuit: Circuit) -> int:
    """How many trials run side by side. Jobs that are `in_company` share the device."""
    call = circuit.call
    fitting = min(call.device.most_blocks(call.text), _MOST_WORK_BYTES // call.team_bytes(circuit.arguments))
    return min(max(fitting // company_size(), 1), circuit.job.schedule.trials)
