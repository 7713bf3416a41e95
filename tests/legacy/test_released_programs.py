"""Programs written against a release keep working."""

import copy
import json
from importlib import import_module

import pytest
import torch
from common.classifiers import SMALL, brief_model, short_model
from common.paths import ROOT
from common.surface import surface

from spike_turnover import InputError
from spike_turnover.engines import make_engine
from spike_turnover.engines.random_circuit import random_circuit
from spike_turnover.learning import ErrorGatedRule, StrongShareStopping, TagAndCapture
from spike_turnover.legacy.moved import NEW_PATHS
from spike_turnover.network import Network, Population, Somas, Synapses
from spike_turnover.network.network import NetworkState
from spike_turnover.network.population import PopulationState
from spike_turnover.network.somas import SomaState
from spike_turnover.studies.memory_linking import MemoryNetwork


def accepts(now, before):
    """Whether every call that fitted the parameters before still does."""
    in_order, bare = [each for each in before if not each.startswith("*")], lambda each: each.strip("*=")
    return (
        list(map(bare, in_order)) == [each.rstrip("=") for each in now[: len(in_order)]]
        and set(map(bare, before)) <= set(map(bare, now))
        and {bare(each) for each in now if not each.endswith("=")} <= {bare(x) for x in before if not x.endswith("=")}
    )


@pytest.mark.parametrize("file", sorted(ROOT.glob("tests/formats/surface-*.json")), ids=lambda file: file.stem)
def test_every_released_name_argument_flag_and_setting_is_there(file):
    released, now = json.loads(file.read_text(encoding="utf-8")), surface()
    assert sorted(released["names"].keys() - now["names"].keys()) == []
    assert [
        name for name, before in released["names"].items() if before and not accepts(now["names"][name], before)
    ] == []
    for kind in ("flags", "settings"):
        assert [(group, x) for group, each in released[kind].items() for x in each if x not in now[kind][group]] == []


def test_a_changed_signature_would_be_noticed():
    assert accepts(["a", "b=", "c=", "*d="], ["a", "b"])
    assert not any(
        accepts(now, ["a", "b="]) for now in (["b", "a"], ["a"], ["a", "b"], ["a", "*b="], ["a", "b=", "*c"])
    )


@pytest.mark.parametrize("old", NEW_PATHS)
def test_a_moved_module_imports_from_where_it_was(old):
    assert import_module(f"spike_turnover.{old}") is import_module(f"spike_turnover.{NEW_PATHS[old]}")


class PlainSomas(Somas):
    """Its own equations, on the released state."""

    def forward(self, state, branch_sum_mv, input_mv, step, learning):
        voltage_mv = state.voltage_mv.masked_fill(state.spikes, 0) * 0.5 + self.config.coupling * branch_sum_mv
        return SomaState(voltage_mv, state.adaptation, state.backprop_mv, state.ready_step, voltage_mv > 3)


class SamePopulation(Population):
    def forward(self, state, branch_input_mv, soma_input_mv, step, learning):
        dendrites = self.dendrites(state.dendrites, branch_input_mv, state.somas.backprop_mv, step)
        somas = self.somas(state.somas, dendrites.voltage_mv.sum(-1), soma_input_mv, step, learning)
        return PopulationState(dendrites, somas)


class DoubledCalcium(Synapses):
    def forward(self, spikes, total_branches):
        return super().forward(spikes, total_branches)

    def calcium_influx(self, spikes, depolarisation_mv):
        return 2 * super().calcium_influx(spikes, depolarisation_mv)


class HalvedCalcium(Network):
    def forward(self, state, arriving, step, learning=False):
        after = super().forward(state, arriving, step, learning)
        return NetworkState(
            after.populations, {name: (x + state.calcium[name]) / 2 for name, x in after.calcium.items()}
        )


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "factor"), [(SamePopulation, 1), (DoubledCalcium, 2), (HalvedCalcium, 0.5)])
def test_a_module_that_overrides_forward_runs_on_the_torch_engine(kind, factor):
    network, schedule = random_circuit(4)
    expected = make_engine(network).run(schedule, learning=True)
    for module in network.modules():
        if type(module) is kind.__base__:
            module.__class__ = kind
    found = make_engine(network, "torch").run(schedule, learning=True)
    assert found.spike_counts.equal(expected.spike_counts)
    torch.testing.assert_close(
        found.calcium, {name: factor * x for name, x in expected.calcium.items()}, atol=1e-4, rtol=1e-4
    )
    with pytest.raises(InputError, match="torch engine"):
        make_engine(network)


def test_somas_with_their_own_equations_run_and_refuse_what_they_cannot_know():
    network, schedule = random_circuit(4)
    network.populations["p0"].somas = PlainSomas(network.populations["p0"].cells, network.populations["p0"].config)
    activity = make_engine(network, "torch").run(schedule, raster=True, record="p0.soma.voltage_mv")
    spikes = activity.raster[..., network.cell_slices["p0"]]
    assert spikes.any()
    assert spikes.equal(activity.traces["p0.soma.voltage_mv"] > 3)
    network.step_ms = 0.5
    with pytest.raises(InputError, match=r"PlainSomas\.forward takes no step_ms"):
        make_engine(network, "torch").run(schedule)


def passing_through(base, method, calls):
    """A subclass whose method calls the inherited one, and then does what only tensors can."""

    def counted(self, *arguments):
        result = getattr(base, method)(self, *arguments)
        result = result.clone() if method in ("learning_rate", "gates") else result
        calls.append(method)
        return result

    return type("Mine", (base,), {method: counted, "__module__": __name__})


@pytest.mark.parametrize(
    "method", ["forward", "mark", "set_tags", "wait", "capture", "learning_rate", "homeostatic_scaling", "pass_time"]
)
@pytest.mark.slow
def test_each_step_of_tag_and_capture_can_be_replaced(method):
    ours, calls = MemoryNetwork("ab", SMALL), []
    theirs = copy.deepcopy(ours)
    theirs.learner.rule = passing_through(TagAndCapture, method, calls)(ours.config.tag_capture)
    for brain in (ours, theirs):
        for memory in "ab":
            brain.store(memory)
            brain.wait(45)
    assert calls
    assert ours.potentiated("a").any()
    torch.testing.assert_close(theirs.state_dict(), ours.state_dict(), atol=1e-4, rtol=0)


@pytest.mark.parametrize("method", ["forward", "errors", "gates", "rates"])
def test_each_step_of_the_error_gated_rule_can_be_replaced(method):
    (ours, train, _), calls = brief_model({"stopping.max_trials": 30}), []
    theirs = copy.deepcopy(ours)
    theirs.learner.rule.__class__ = passing_through(ErrorGatedRule, method, calls)
    torch.testing.assert_close(theirs.fit(train).state_dict(), ours.fit(train).state_dict(), atol=1e-5, rtol=0)
    assert len(calls) == 30


def test_a_stopping_rule_of_ones_own_is_asked_after_every_trial():
    class Impatient(StrongShareStopping):
        def __call__(self, network, trials_done):
            return trials_done == 3

    model, train, _ = short_model()
    model.learner.stopping = Impatient(model.config.stopping)
    assert model.fit(train).learner.trials == 3


def test_what_was_a_plain_attribute_can_still_be_set():
    model, train, _ = short_model({"stopping.max_trials": 3})
    before = model.network.projections["pixels"].tag.clone()
    for name in ("input_slices", "cell_slices", "total_inputs", "total_cells"):
        setattr(model.network, name, getattr(model.network, name))
    model.learner.collects_calcium, model.learner.rule = False, None
    assert not model.learner.collects_calcium
    assert model.fit(train).network.projections["pixels"].tag.equal(before)
    assert short_model()[0].learner.collects_calcium
