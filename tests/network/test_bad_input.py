"""A mistake in a network, a schedule or a call gets a message with its cause."""

import pytest
from common.networks import one_synapse

from spike_turnover import InputError, Schedule, Simulation
from spike_turnover.engines import make_engine
from spike_turnover.models.receptors import CurrentReceptor
from spike_turnover.models.somas import LIF
from spike_turnover.network import Population


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda _: Schedule.from_times([[1.01] * 12], 5, 0.1), "too often around 1 ms"),
        (lambda _: Schedule.from_times([[5]], 5, 0.1), "outside the trial"),
        (lambda _: Schedule.from_times([1, 2], 5, 0.1), "one list of numbers for each input"),
        (lambda _: Schedule.poisson([-1], 5, 0.1, seed=0), "from 0 to 10000 Hz"),
        (lambda run: run(Schedule.from_times([[1]], 5, 1)), "steps of 1 ms and the network of 0.1"),
        (lambda run: run(Schedule.from_trains([[]], 5).with_currents({"cel": 1})), "Did you mean 'cell'"),
        (lambda run: run(Schedule.from_trains([[]], 5).with_currents({"cell": [1] * 5})), r"Give \[1, 5, 1\]"),
        (lambda run: run(Schedule.from_trains([[]], 5), record="cell.soma.voltage"), "mean 'cell.soma.voltage_mv'"),
        (lambda run: run(Schedule.from_trains([[]], 5), record={"cell.soma.voltage_mv": [1]}), "from 0 to 0"),
        (lambda _: one_synapse(delay_ms=-1), "impossible delay"),
        (lambda _: one_synapse(receptor=CurrentReceptor(peak_pa=1), gain_mv=1), "either gain_mv"),
        (lambda _: Simulation(one_synapse(30)), "30 ms is too long for LIF.*Use step_ms=2 or less"),
        (lambda _: Simulation(one_synapse(30, LIF(substeps=1))), "30 ms is unstable with a time constant of 20 ms"),
        (lambda _: LIF(tau=3), "no setting 'tau'. Did you mean 'tau_ms'"),
        (lambda _: LIF(tau_ms=-3), "tau_ms cannot be used.*greater than 0"),
        (lambda _: Population(3, LIF()), r"soma=LIF\(\)"),
        (lambda _: Population(3, soma=LIF), r"Call it: LIF\(\)"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call(make_engine(one_synapse()).run)
