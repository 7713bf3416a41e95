"""A user's variable may have any name, also one that the engines use for arrays of their own."""

import pytest

import spike_turnover as st
from spike_turnover.engines import make_engine
from spike_turnover.equations import State


@pytest.mark.parametrize("name", ["waiting", "ranges", "constants"])
def test_a_lasting_variable_keeps_its_value_whatever_its_name(name):
    class Scaled(st.SynapseModel):
        def lasting(self):
            return State(**{name: 3})

        def transmit(self, state, amount, clock):
            return amount * getattr(state, name)

    synapses = st.Synapses("axon", "cell", source=[0], branch=[0], weight=1, gain_mv=2, plasticity=Scaled())
    network = st.Network(
        {"axon": 1}, {"cell": st.Population(1, soma=st.LIF(tau_ms=1e9))}, {"input": synapses}, step_ms=1
    )
    activity = make_engine(network, "cpu").run(st.Schedule.from_trains([[0]], 3), voltages_of=[0])
    assert activity.soma_mv[0][0, -1] == -60 + 6
