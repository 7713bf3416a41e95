"""Units, tables at other rates, and spike times, against what was put in."""

import copy
import itertools

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
import torch
from common.paths import ROOT
from common.simulations import ENGINES, Meter

import spike_turnover as st

VOLTAGE = "cells.soma.voltage_mv"


def simulation_of(soma=None, inputs=1, engine="cpu", step_ms=0.1):
    synapses = st.Synapses("in", "cells", source=[0], branch=[0], weight=1, gain_mv=1)
    cells = st.Population(1, soma=soma or st.LIF(tau_ms=1e9))
    return st.Simulation(st.Network({"in": inputs}, {"cells": cells}, {"p": synapses}, step_ms=step_ms), engine=engine)


def fired_ms(simulation, duration_ms, given):
    return simulation.run(duration_ms, given, record="in.spikes").spikes["in"]["time_ms"].tolist()


def measured_pa(current, *durations_ms, engine="cpu"):
    simulation = simulation_of(Meter(), engine=engine)
    return np.concatenate([simulation.run(x, current, record=VOLTAGE).traces[VOLTAGE][0] for x in durations_ms])


def reloaded(simulation, tmp_path):
    st.save(simulation, tmp_path / "saved.safetensors")
    return st.load(tmp_path / "saved.safetensors")


def test_spike_times_in_seconds_are_converted():
    train, segment = neo.SpikeTrain([0.15, 0.42, 0.9] * pq.s, t_stop=1 * pq.s), neo.Segment()
    segment.spiketrains.append(train)
    narrow = pq.Quantity(np.float32(train), "s")
    table = pd.DataFrame({"time_ms": pd.to_timedelta([150, 420, 900], unit="ms"), "cell": 0}, index=[9, 4, 1])
    for trains in ([train], segment.spiketrains, [list(train)], [narrow], iter([train]), table):
        assert fired_ms(simulation_of(), 1 * pq.s, st.SpikeTimes(trains)) == [150, 420, 900]
    schedule = st.Schedule.from_times(segment.spiketrains, 1 * pq.s, 100 * pq.us)
    assert (schedule.steps, schedule.step_ms, schedule.spike_steps.tolist()) == (10_000, 0.1, [1500, 4200, 9000])


def test_every_number_of_a_run_may_have_a_unit():
    def traced(ms, hz, pa, mv):
        simulation = simulation_of(st.LIF(tau_ms=ms(10)), step_ms=ms(0.5))
        simulation.state[VOLTAGE] = mv(-55)
        simulation.every(ms(10), lambda simulation: simulation.state[VOLTAGE].sub_(1))
        currents = [st.Current(pa(20)), st.Current(lambda time_ms: pa(time_ms), every_ms=ms(2), start_ms=ms(4))]
        inputs = {"in": st.Poisson(hz(500)), "cells": [*currents, st.Background(hz(2000), jump_mv=mv(0.25))]}
        return simulation.run(ms(40), inputs, record=VOLTAGE, record_every_ms=ms(5)).traces[VOLTAGE]

    with_units = traced(*(lambda x, unit=unit: x / 1000 * unit for unit in (pq.s, pq.kHz, pq.nA, pq.V)))
    assert with_units.equals(traced(float, float, float, float))
    with pytest.raises(st.InputError, match="cannot be converted to pA"):
        simulation_of().run(1, st.Current(lambda time_ms: 3 * pq.mV))


def test_a_schedule_takes_units():
    found = st.Schedule.poisson([0.2] * pq.kHz, 0.1 * pq.s, np.float32(0.1), seed=1)
    right = st.Schedule.poisson([200], 100, 0.1, seed=1)
    assert (found.step_ms, found.spike_steps.tolist()) == (0.1, right.spike_steps.tolist())
    signal = neo.AnalogSignal(np.full(1000, 0.25), "nA", sampling_rate=10 * pq.kHz)
    assert found.with_currents({"a": signal}).currents_pa["a"].tolist() == [[[250]] * 1000]
    signal.sampling_rate = 5 * pq.kHz
    with pytest.raises(st.InputError, match=r"a sample every 0\.2 ms"):
        found.with_currents({"a": signal})


@pytest.mark.parametrize("engine", ENGINES)
def test_a_table_at_4_khz_begins_on_time(engine):
    current = st.Current(50.0 * (np.arange(80) >= 41), every_ms=0.25)
    np.testing.assert_allclose(measured_pa(current, 20, engine=engine), [0] * 102 + [25] + [50] * 97)


@pytest.mark.parametrize("seed", range(12))
def test_a_step_gets_the_mean_of_a_table_or_function_however_runs_are_cut(seed):
    rng = np.random.default_rng(seed)
    every_us, start_us = int(rng.integers(3, 100 if seed % 2 else 700)), int(rng.integers(1000))
    table = rng.uniform(-100, 100, 20_000 // every_us + 1)
    each_us = np.append(np.zeros(start_us), table.repeat(every_us))[:20_000]
    for given in (table, lambda time_ms: table[round((1000 * time_ms - start_us) / every_us)]):
        current = st.Current(given, every_ms=every_us / 1000, start_ms=start_us / 1000)
        whole = measured_pa(current, 20)
        np.testing.assert_allclose(whole, each_us.reshape(-1, 100).mean(1), atol=2e-5)
        np.testing.assert_array_equal(measured_pa(current, 0.1, 7.3, 12.6), whole)


def test_a_table_does_not_drift_and_must_reach_the_end():
    simulation = simulation_of(Meter())
    simulation.skip(99_999, settle_ms=0)
    current = st.Current(np.arange(300_000), every_ms=1 / 3)
    found = simulation.run(1, current, record=VOLTAGE).traces[VOLTAGE][0] - 299_997
    np.testing.assert_allclose(found, [0, 0, 0, 2 / 3, 1, 1, 4 / 3, 2, 2, 2], atol=0.02)
    with pytest.raises(st.InputError, match="ends at 100000 ms"):
        simulation.run(0.1, current)


def test_a_signal_brings_its_own_sampling_and_start():
    values_pa, times_ms = np.array([100.0, 200, 300, 400]), 0.2 + 0.25 * np.arange(4)
    signals = [
        neo.AnalogSignal(values_pa / 1000, "nA", sampling_rate=4 * pq.kHz, t_start=0.0002 * pq.s),
        neo.IrregularlySampledSignal(times_ms * pq.ms, values_pa * pq.pA),
        pd.Series(values_pa, pd.to_timedelta(times_ms, unit="ms")),
        pd.DataFrame(values_pa, pd.Index(times_ms / 1000, name="time_s")),
    ]
    for signal in signals:
        right = [0, 0, 100, 100, 150, 200, 200, 300, 300, 350, 400, 400]
        np.testing.assert_allclose(measured_pa(st.Current(signal), 1.2), right, rtol=1e-6)
    for message, given in {
        "Leave out every_ms": st.Current(signals[0], every_ms=1),
        "even intervals": st.Current(signals[2].iloc[[0, 1, 3]]),
        "one steady rate": st.Background(signals[2], jump_mv=1),
    }.items():
        with pytest.raises(st.InputError, match=message):
            simulation_of().run(0.5, given)


def test_a_bad_value_late_in_a_table_is_refused_before_the_run():
    simulation = simulation_of()
    with pytest.raises(st.InputError, match="cannot be nan"):
        simulation.run(100, st.Current([1] * 99 + [np.nan], every_ms=1))
    assert simulation.time_ms == 0


def test_a_duration_between_steps_is_refused_with_its_neighbours():
    simulation = simulation_of()
    for call in (
        lambda: simulation.run(0.25),
        lambda: simulation.skip(0.25),
        lambda: simulation.every(0.25, print),
        lambda: simulation.run(1, record=VOLTAGE, record_every_ms=0.25),
    ):
        with pytest.raises(st.InputError, match=r"Give 0\.2 or 0\.3\."):
            call()
    for duration_ms in (np.float32(100_000.3), float(np.float32(10_000.3)), np.float16(0.3), torch.tensor(0.1) * 7):
        simulation.skip(duration_ms, settle_ms=0)
    assert simulation.time_ms == 110_001.6


def test_the_default_settling_serves_any_step():
    simulation = simulation_of(step_ms=0.3)
    simulation.skip(3000)
    assert simulation.time_ms == 3000


def test_a_start_between_steps_is_added():
    assert fired_ms(simulation_of(), 5, st.SpikeTimes([[0.04, 1.05, 2.07]], start_ms=0.05)) == [0, 1.1, 2.1]
    np.testing.assert_allclose(measured_pa(st.Current(100, start_ms=0.125), 0.3), [0, 75, 100])


@pytest.mark.parametrize("engine", ENGINES)
def test_two_spikes_in_a_step_are_both_felt(engine):
    counts = torch.zeros(100, 1)
    counts[20], counts[50] = 2, 1
    for given in (st.SpikeTimes([[2.01, 2.03, 5]]), st.Schedule.from_times([[2.01, 2.03, 5]], 10, 0.1), counts):
        simulation = simulation_of(engine=engine)
        assert fired_ms(simulation, 10, given) == [2, 2.1, 5]
        assert simulation.state[VOLTAGE].item() == pytest.approx(-60 + 3, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_further_spikes_queue_alike_however_runs_are_cut(seed, tmp_path):
    rng = np.random.default_rng(seed)
    counts = np.vstack([rng.poisson(0.6, (60, 3)), np.zeros((20, 3), int)])
    right, waiting = [], np.zeros(3, int)
    for step, arriving in enumerate(counts):
        waiting += arriving
        right += [[step, source] for source in np.flatnonzero(waiting)]
        waiting -= waiting > 0
    trains_ms = [(np.arange(80).repeat(each) + 0.5) / 10 for each in counts.T]
    cuts = [0, *np.sort(rng.choice(np.arange(1, 80), 8, replace=False)), 80]
    whole = st.SpikeTimes(trains_ms)
    for inputs_of in (
        lambda first, end: whole,
        lambda first, end: counts[first:end] if counts[first:end].any() else None,
        lambda first, end: st.SpikeTimes([x[(x > first / 10) & (x < end / 10)] for x in trains_ms]),
    ):
        simulation, found = simulation_of(inputs=3), []
        for first, end in itertools.pairwise(cuts):
            spikes = simulation.run((end - first) / 10, inputs_of(first, end), record="in.spikes").spikes["in"]
            found += (spikes.to_numpy() * [10, 1]).round().tolist()
            simulation = reloaded(simulation, tmp_path) if first % 2 else copy.deepcopy(simulation)
        assert found == right


def test_a_schedule_keeps_the_spikes_of_its_last_step():
    assert st.Schedule.from_times([[0.5, 0.91, 0.92, 0.93], [0, 0]], 1, 0.1).spike_steps.tolist() == [5, 7, 8, 9, 0, 1]


@pytest.mark.parametrize(("step_ms", "most"), [(0.1, 11), (1, 3)])
def test_spikes_that_would_move_far_are_refused(step_ms, most):
    assert len(fired_ms(simulation_of(step_ms=step_ms), 10, st.SpikeTimes([[2] * most]))) == most
    for call in (
        lambda: simulation_of(step_ms=step_ms).run(10, st.SpikeTimes([[2] * (most + 1)])),
        lambda: simulation_of(step_ms=step_ms).run(2 * step_ms, np.array([[most], [2]])),
        lambda: simulation_of(step_ms=step_ms).run(step_ms, np.array([[1e18]])),
        lambda: st.Schedule.from_times([[2] * (most + 1)], 10, step_ms),
        lambda: st.Schedule.from_times([[0, 0]], step_ms, step_ms),
    ):
        with pytest.raises(st.InputError, match=r"fires too often.*Lower step_ms"):
            call()


def steps_of(times_ms, step_ms=0.1):
    return st.Schedule.from_times([times_ms], 2e9 * step_ms, step_ms).spike_steps.tolist()


@pytest.mark.parametrize("step_ms", [0.1, 0.025, 0.3, 1])
def test_times_on_the_grid_stay_there(step_ms):
    rng = np.random.default_rng(0)
    for dtype, end in {np.float16: 500, np.float32: 4_000_000, np.float64: 10**9}.items():
        steps = np.unique(rng.integers(end, size=100))
        assert steps_of((steps * step_ms).astype(dtype), step_ms) == steps.tolist()
        assert [steps_of([dtype(x * step_ms)], step_ms)[0] for x in steps] == steps.tolist()
    steps = np.unique(rng.integers(500_000, size=300))
    assert steps_of(steps.astype(np.float32) * np.float32(step_ms), step_ms) == steps.tolist()
    assert steps_of((steps * step_ms).astype(np.float32).tolist(), step_ms) == steps.tolist()
    assert steps_of((steps * step_ms / 1000).astype(np.float32) * pq.s, step_ms) == steps.tolist()
    for dtype, count in {np.float32: 1000, np.float64: 300_000}.items():
        assert steps_of(np.cumsum(np.full(count, 3 * step_ms, dtype)), step_ms) == list(range(3, 3 * count + 1, 3))


def test_times_within_a_step_stay_there():
    steps = np.unique(np.random.default_rng(0).integers(10**8, size=300))
    for share in (0.001, 0.5, 0.999):
        assert steps_of((steps + share) * 0.1) == steps.tolist()
    assert steps_of(((steps // 1000 + 0.95) * 0.1).astype(np.float32)[::9]) == (steps // 1000)[::9].tolist()
    assert steps_of(np.float32([0.2999, 3_600_000.25, 3_600_000.75])) == [2, 36_000_002, 36_000_007]
    assert steps_of(np.float16([100.0625])) == [1000]


def test_a_float32_time_of_an_hour_is_played_at_that_hour():
    simulation = simulation_of()
    simulation.skip(3_599_990, settle_ms=0)
    assert fired_ms(simulation, 20, st.SpikeTimes([np.float32([3_600_000])])) == [3_600_000]


EDITS = {
    "list": (lambda: [[5.0, 25.0]], lambda trains: trains[0].append(15.0)),
    "train": (lambda: [(5, 25)], lambda trains: trains.__setitem__(0, [15])),
    "array": (lambda: [np.array([5.0, 25])], lambda trains: trains[0].__setitem__(1, 15)),
    "tensor": (lambda: torch.tensor([[5.0, 25]]), lambda trains: trains[0, 1].sub_(10)),
    "neo": (lambda: [neo.SpikeTrain([0.005, 0.025], 1, "s")], lambda trains: trains[0].__setitem__(1, 0.015 * pq.s)),
    "table": (lambda: pd.DataFrame({"time_ms": [5, 25], "cell": 0}), lambda x: x.loc.__setitem__((1, "time_ms"), 15)),
}


@pytest.mark.parametrize("kind", EDITS)
def test_edited_spike_times_count(kind):
    make, edit = EDITS[kind]
    simulation, given = simulation_of(), st.SpikeTimes(make())
    assert fired_ms(simulation, 10, given) == [5]
    edit(given.trains_ms)
    assert fired_ms(simulation, 10, given) == [15]

    simulation, trains = simulation_of(), make()
    simulation.every(10, lambda simulation: simulation.time_ms == 10 and edit(trains))
    assert fired_ms(simulation, 20, st.SpikeTimes(trains)) == [5, 15]


def test_a_steady_current_that_an_action_edits_counts():
    simulation, current_pa = simulation_of(Meter()), np.array([1.0])
    simulation.every(0.2, lambda _: current_pa.__imul__(2))
    assert simulation.run(0.5, st.Current(current_pa), record=VOLTAGE).traces[VOLTAGE][0].tolist() == [1, 1, 2, 2, 4]


@pytest.mark.parametrize("through_a_file", [False, True])
@pytest.mark.parametrize("earlier", [None, st.Poisson(5000), st.SpikeTimes([[11, 20]])])
@pytest.mark.parametrize("times_ms", [[10, 20], [10, 150]])
def test_past_times_that_were_never_played_are_refused(times_ms, earlier, through_a_file, tmp_path):
    simulation = simulation_of()
    simulation.run(100, earlier)
    simulation = reloaded(simulation, tmp_path) if through_a_file else simulation
    given = st.SpikeTimes([times_ms])
    for _ in range(2):
        with pytest.raises(st.InputError, match=r"are past.*start_ms=simulation.time_ms"):
            simulation.run(100, given)
    assert fired_ms(simulation, 200, st.SpikeTimes([times_ms], start_ms=100)) == [100 + x for x in times_ms]


def test_a_loop_that_repeats_one_trial_and_an_edit_into_the_past_are_refused():
    simulation, given = simulation_of(), st.SpikeTimes([[10, 20]])
    simulation.run(100, given)
    with pytest.raises(st.InputError, match="2 of the 2 spike times"):
        simulation.run(100, st.SpikeTimes([[10, 20]]))
    given.trains_ms[0].append(30)
    with pytest.raises(st.InputError, match="are past"):
        simulation.run(100, given)


@pytest.mark.parametrize("through_a_file", [False, True])
@pytest.mark.parametrize("is_made_anew", [False, True])
def test_one_list_of_times_serves_many_runs(is_made_anew, through_a_file, tmp_path):
    simulation, given, found = simulation_of(), st.SpikeTimes([[5, 15, 25]]), []
    for _ in range(6):
        found += fired_ms(simulation, 10, st.SpikeTimes([[5, 15, 25]]) if is_made_anew else given)
        simulation = reloaded(reloaded(simulation, tmp_path), tmp_path) if through_a_file else simulation
    assert found == [5, 15, 25]


def test_spike_times_can_take_turns_and_pause():
    simulation, one, other = simulation_of(), st.SpikeTimes([[5, 15, 35]]), st.SpikeTimes([[12, 41]])
    assert [fired_ms(simulation, 10, x) for x in (one, other, None, one, other)] == [[5], [12], [], [35], [41]]


def test_a_file_that_has_no_history_goes_on_with_its_spike_times():
    simulation = st.load(ROOT / "tests" / "formats" / "simulation-v1" / "simulation.safetensors")
    name, size = next(iter(simulation.network.inputs.items()))
    given = st.SpikeTimes([[1, simulation.time_ms + 2]] * size)
    assert len(simulation.run(5, {name: given}, record=f"{name}.spikes").spikes[name]) == size
