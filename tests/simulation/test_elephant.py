"""What `to_neo()` gives works in Elephant, and has the true times."""

import numpy as np
import pytest
from common.simulations import ENGINES
from elephant.conversion import BinnedSpikeTrain
from elephant.kernels import GaussianKernel
from elephant.spectral import welch_psd
from elephant.spike_train_correlation import correlation_coefficient
from elephant.sta import spike_field_coherence, spike_triggered_average
from elephant.statistics import instantaneous_rate, mean_firing_rate
from quantities import ms

import spike_turnover as st
from spike_turnover.analysis.neo_export import _unit_of
from spike_turnover.engines import make_engine
from spike_turnover.network.spikes.schedule import Schedule

VOLTAGE = "cells.soma.voltage_mv"


def network():
    """Input 0 drives cells 0 and 1 alike. Cell 2 and input 1 are silent."""
    synapses = st.Synapses("in", "cells", source=[0, 0], branch=[0, 1], weight=1, gain_mv=40, plastic=True)
    return st.Network({"in": 2}, {"cells": st.Population(3, soma=st.LIF())}, {"input": synapses}, step_ms=0.1)


def assert_elephant_works(driven, twin, silent, voltage, spikes):
    duration_s = float((driven.t_stop - driven.t_start).rescale("s"))
    assert float(mean_firing_rate(driven).rescale("Hz")) == pytest.approx(spikes / duration_s)
    binned = BinnedSpikeTrain([driven, twin, silent], bin_size=5 * ms)
    assert binned.to_array().sum(axis=1).tolist() == [spikes, spikes, 0]
    assert correlation_coefficient(binned[:2])[0, 1] == pytest.approx(1)
    rates = instantaneous_rate([driven, silent], 1 * ms, GaussianKernel(2 * ms))
    assert rates[:, 0].magnitude.mean() == pytest.approx(spikes / duration_s, rel=0.3)
    assert not rates[:, 1].magnitude.any()
    assert np.isfinite(spike_triggered_average(voltage, driven, (-4 * ms, 4 * ms)).magnitude).all()
    assert np.isfinite(welch_psd(voltage)[1].magnitude).all()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("start_ms", "every_ms"), [(0, 0.1), (10.3, 0.1), (10, 2), (10.3, 2)])
def test_elephant_takes_the_spikes_and_signals_of_any_run(engine, start_ms, every_ms):
    simulation = st.Simulation(network(), engine=engine)
    simulation.run(start_ms)
    simulation.state[VOLTAGE] = -58
    inputs = {"in": st.SpikeTimes([start_ms + np.array([0, 11, 19, 33, 41]), []])}
    result = simulation.run(50, inputs, record=["cells.spikes", "in.spikes", VOLTAGE], record_every_ms=every_ms)
    segment, trace = result.to_neo().segments[0], result.traces[VOLTAGE]
    (*cells, driving, _), (voltage,) = segment.spiketrains, segment.analogsignals

    np.testing.assert_allclose(voltage.times.magnitude[1:], trace.index, atol=1e-9)
    np.testing.assert_array_equal(voltage.magnitude, [[-58] * 3, *trace.to_numpy()])
    assert voltage.annotations["first_sample_taken"] == start_ms * ms
    np.testing.assert_allclose(driving.magnitude - start_ms, [0, 11, 19, 33, 41], atol=1e-9)
    assert_elephant_works(*cells, voltage, spikes=5)
    assert spike_triggered_average(voltage, driving, (0 * ms, 4 * ms)).annotations["used_spikes"].tolist() == [5] * 3
    assert BinnedSpikeTrain(segment.spiketrains, bin_size=0.1 * ms).spike_indices[3].tolist() == [0, 110, 190, 330, 410]
    assert instantaneous_rate(segment.spiketrains, 1 * ms, GaussianKernel(2 * ms)).shape[1] == 5
    if every_ms == 0.1:
        assert np.isfinite(spike_field_coherence(voltage[:, 0], cells[0], nperseg=128)[0].magnitude).all()


def test_a_signal_has_the_closed_form_at_each_of_its_times():
    simulation = st.Simulation(network())
    soma = simulation.network.populations["cells"].soma
    rest_mv = float(simulation.state[VOLTAGE][0])
    simulation.state[VOLTAGE] = rest_mv + 5
    simulation.run(10)
    (voltage,) = simulation.run(40, record={VOLTAGE: [2]}, record_every_ms=5).to_neo().segments[0].analogsignals
    assert voltage.times.magnitude.tolist() == pytest.approx(range(10, 55, 5))
    expected_mv = 5 * np.exp(-voltage.times.magnitude / soma.tau_ms)
    np.testing.assert_allclose(voltage.magnitude[:, 0] - rest_mv, expected_mv, rtol=0.01)


def test_synapses_that_come_and_go_in_a_skip_keep_their_columns():
    def replace_one(simulation):
        simulation.network.projections["input"].regrow([0], 1, 2, 0.25)

    simulation = st.Simulation(network())
    simulation.every(90_000, replace_one)
    segment = (
        simulation.skip(150_000, settle_ms=1, record=["input.synapse.weight", "cells.spikes"]).to_neo().segments[0]
    )
    (weights,), train = segment.analogsignals, segment.spiketrains[0]
    assert weights.array_annotations["synapse"].tolist() == [0, 1, 2]
    assert weights.times.magnitude.tolist() == pytest.approx([0, 60_000, 120_000])
    np.testing.assert_array_equal(weights.magnitude, [[1, 1, np.nan], [1, 1, np.nan], [np.nan, 1, 0.25]])
    assert weights.t_start <= train.t_start < train.t_stop <= weights.t_stop


@pytest.mark.filterwarnings("ignore")
def test_elephant_takes_a_recorders_trials():
    recorder = st.Recorder(range(3))
    recorder.observe(make_engine(network()), Schedule.from_trains([[0, 110, 190, 330, 410], []], 500))
    segment = recorder.to_neo().segments[0]
    assert_elephant_works(*segment.spiketrains, segment.analogsignals[0], spikes=5)


def test_a_rate_of_change_is_not_taken_for_a_time():
    names = [
        "a.soma.voltage_mv",
        "a.soma.slope_mv_per_ms",
        "a.soma.opening_per_ms",
        "a_ms.soma.ns",
        "a.soma.x_per_cell",
    ]
    assert list(map(_unit_of, names)) == ["mV", "mV/ms", "dimensionless/ms", "dimensionless", "dimensionless"]
