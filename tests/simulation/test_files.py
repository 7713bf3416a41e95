"""Saving and loading simulations and networks."""

import json
import warnings

import numpy as np
import pytest
import torch
from common.networks import PlateauBranch, mixed_network
from common.paths import ROOT
from common.simulations import assert_identical, everything, learning_circuit

import spike_turnover as st
from spike_turnover.config import CalciumConfig
from spike_turnover.learning import TagAndCapture
from spike_turnover.network.stored.outline import outline_of
from spike_turnover.network.stored.tensor_files import read_tensors, write_tensors
from spike_turnover.support.public import PUBLIC

SAMPLES = ROOT / "tests" / "formats" / "simulation-v1"
MODELS = [*PUBLIC["Somas and branches"], *PUBLIC["Receptors and plasticity"]]
INPUTS = {"in": st.Poisson(60), "cells": st.Background(500, jump_mv=1)}


def with_all_mechanisms():
    _, simulation = learning_circuit(seed=5)
    projections = simulation.network.projections
    projections["loop"] = st.Synapses("cells", "cells", source=[], branch=[], weight=1, gain_mv=0.2, delay_ms=2)
    projections["tagged"] = st.Synapses(
        "in", "cells", **st.all_to_all(2, 10), weight=0.3, gain_mv=1, calcium=CalciumConfig(above_mv=-100, half_mv=-60)
    )
    simulation.every(40, st.SynapseTurnover(projection="input", chance=0.2, older_than_ms=50, new_weight=(0.3, 0.6)))
    simulation.every(30, st.HomeostaticGrowth(projection="loop", target_hz=200, weight=1, growth_per_s=40))
    simulation.every(70, TagAndCapture(protein_calcium=0.01))
    return simulation


def test_a_file_of_library_parts_goes_on_by_itself_exactly(tmp_path):
    simulation = with_all_mechanisms()
    simulation.run(125, INPUTS)
    st.save(simulation, tmp_path / "day1.safetensors")
    loaded, again = (st.load(tmp_path / "day1.safetensors") for _ in range(2))
    again.every(30, st.HomeostaticGrowth(projection="loop", target_hz=200, weight=1, growth_per_s=40))
    filled = st.load(tmp_path / "day1.safetensors", into=with_all_mechanisms())
    changes = []
    for each in (simulation, loaded, again, filled):
        changes.append(each.run(200, INPUTS, record="loop.changes").changes["loop"])
        assert_identical(everything(each), everything(simulation))
        assert changes[-1].equals(changes[0])
    assert len(changes[0]) > 20


def test_a_function_can_save_and_is_missed_if_it_is_not_given_again(tmp_path):
    def rewire_and_save(simulation):
        simulation.network.projections["input"].prune(simulation.rng.integers(50, size=3))
        st.save(simulation, tmp_path / f"{simulation.time_ms:g}")

    _, simulation = learning_circuit()
    simulation.every(50, rewire_and_save)
    simulation.run(120, INPUTS)
    loaded = st.load(tmp_path / "50")
    loaded.every(50, rewire_and_save)
    with warnings.catch_warnings(action="error"):
        loaded.run(70, INPUTS)
    assert_identical(everything(loaded), everything(simulation))
    with pytest.raises(st.InputError, match="rewire_and_save every 50 ms"):
        st.load(tmp_path / "50").run(1)


def test_a_file_goes_on_with_the_other_engine(tmp_path):
    _, simulation = learning_circuit()
    simulation.run(60, INPUTS)
    st.save(simulation, tmp_path / "file")
    loaded = st.load(tmp_path / "file", engine="torch")
    for each in (simulation, loaded):
        each.run(30, INPUTS)
    torch.testing.assert_close(everything(loaded), everything(simulation), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("name", [name for name in MODELS if not name.endswith("Model")])
def test_every_model_of_the_library_loads_by_itself(name, tmp_path):
    kind = getattr(st, name)
    model = kind(**{key: 1 for key, field in kind.model_fields.items() if field.is_required()})
    role = next(base.__name__ for base in kind.__mro__ if base.__name__.endswith("Model"))
    cells = {"SomaModel": {"soma": model}, "BranchModel": {"soma": st.LIF(), "branch": model, "branches": 2}}
    needed = [st.SpineCalcium()] if name == "CalciumThresholds" else []
    effect = {"ReceptorModel": {"receptor": model}, "SynapseModel": {"plasticity": [*needed, model], "gain_mv": 1}}
    synapses = st.Synapses("a", "a", **st.all_to_all(2, 2), weight=0.5, **effect.get(role, {"gain_mv": 1}))
    network = st.Network(
        {}, {"a": st.Population(2, **cells.get(role, {"soma": st.LIF()}))}, {"loop": synapses}, step_ms=1
    )
    st.save(network, tmp_path / "file")
    loaded = st.load(tmp_path / "file")
    assert outline_of(loaded) == outline_of(network)
    assert_identical(loaded.state_dict(), network.state_dict())


def test_own_models_load_into_a_network_with_any_synapses(tmp_path):
    network, _ = mixed_network(4)
    assert isinstance(network.populations["a"].branch, PlateauBranch)
    network.projections["in_a"].prune([0, 1, 2])
    st.save(network, tmp_path / "file")
    with pytest.raises(st.InputError, match=r"PlateauBranch.*`into`"):
        st.load(tmp_path / "file")
    theirs, _ = mixed_network(4)
    assert st.load(tmp_path / "file", into=theirs) is theirs
    assert_identical(theirs.state_dict(), network.state_dict())
    theirs.populations["a"].soma = st.LIF(tau_ms=7, substeps=1)
    with pytest.raises(st.InputError, match=r"populations\.a\.soma\.settings\.tau_ms is 20"):
        st.load(tmp_path / "file", into=theirs)


def rewritten(path, change, version="2"):
    tensors, facts = read_tensors(path, st.InputError())
    change(tensors, facts)
    write_tensors(path, tensors, facts, kind="simulation", simulation_format_version=version)


def flip_last_byte(path):
    content = path.read_bytes()
    path.write_bytes(content[:-1] + bytes([content[-1] ^ 1]))


FAULTS = {
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-100]),
    "or damaged": flip_last_byte,
    "Upgrade": lambda path: rewritten(path, lambda *_: None, version="3"),
    "populations.cells.cells is 11": lambda path: rewritten(
        path, lambda _, facts: facts["network"]["populations"][0].update(cells=11)
    ),
    "source 99": lambda path: rewritten(path, lambda tensors, _: tensors["network.projections.input.source"].fill_(99)),
    "other variables": lambda path: rewritten(path, lambda tensors, _: tensors["recent.source"].fill_(10**9)),
    "holds a network": lambda path: st.save(st.load(path).network, path),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_bad_file_is_refused_and_leaves_the_simulation_as_it_was(message, tmp_path):
    (_, simulation), (_, twin) = learning_circuit(), learning_circuit()
    simulation.run(50, INPUTS)
    st.save(simulation, tmp_path / "file")
    FAULTS[message](tmp_path / "file")
    simulation.run(50, INPUTS)
    with pytest.raises(st.InputError, match=message):
        st.load(tmp_path / "file", into=simulation)
    simulation.run(50, INPUTS)
    twin.run(150, INPUTS)
    assert_identical(everything(simulation), everything(twin))


def test_what_is_not_of_the_right_kind_is_named(tmp_path):
    _, simulation = learning_circuit()
    st.save(st.Classifier(st.load_config("shapes")), tmp_path / "file")
    with pytest.raises(st.InputError, match="holds a classifier, and `into` is a Simulation"):
        st.load(tmp_path / "file", into=simulation)
    with pytest.raises(st.InputError, match="Cannot save a Result"):
        st.save(simulation.run(1), tmp_path / "file")


def test_the_samples_of_version_1_open_and_go_on_as_they_did():
    simulation = st.load(SAMPLES / "simulation.safetensors")
    assert_identical(st.load(SAMPLES / "network.safetensors").state_dict(), simulation.network.state_dict())
    spikes = simulation.run(100, INPUTS, record="cells.spikes").spikes["cells"]
    expected = json.loads((SAMPLES / "next_100_ms.json").read_text(encoding="utf-8"))
    assert spikes.to_numpy().tolist() == expected["spikes"]
    assert simulation.network.projections["loop"].source.tolist() == expected["grown_sources"]


@pytest.mark.parametrize("is_built_again", [False, True])
def test_a_coarse_cell_with_nmda_of_version_1_goes_on_as_it_did(is_built_again):
    nmda = st.NMDAReceptor(peak_ns=0.04, tau_ms=[60, 80, 100])
    synapses = st.Synapses("in", "cells", source=[], branch=[], weight=1, receptor=nmda)
    network = st.Network({"in": 4}, {"cells": st.Population(3, soma=st.Izhikevich())}, {"nmda": synapses})
    simulation = st.load(SAMPLES / "nmda.safetensors", into=network if is_built_again else None)
    result = simulation.run(20, st.Poisson(200), record="cells.soma.voltage_mv")
    expected = json.loads((SAMPLES / "nmda_next_20_ms.json").read_text(encoding="utf-8"))
    np.testing.assert_allclose(result.traces["cells.soma.voltage_mv"], expected["voltage_mv"], atol=2e-4)


def test_the_sample_of_version_2_opens_and_goes_on_as_it_did():
    """It has substeps, a slow variable, delays that go with sources, and spikes on their way under former delays."""
    folder = SAMPLES.with_name("simulation-v2")
    simulation = st.load(folder / "simulation.safetensors")
    result = simulation.run(20, INPUTS, record=["cells.spikes", "cells.soma.voltage_mv"])
    expected = json.loads((folder / "next_20_ms.json").read_text(encoding="utf-8"))
    assert result.spikes["cells"].to_numpy().tolist() == expected["spikes"]
    np.testing.assert_allclose(result.traces["cells.soma.voltage_mv"][0], expected["voltage_mv"], atol=1e-3)
    assert simulation.network.projections["input"].delay_ms.tolist() == expected["delays_ms"]


def test_a_stored_spine_keeps_its_constants_and_goes_on():
    simulation = st.load(SAMPLES / "spine.safetensors")
    simulation.run(300, {"in": st.SpikeTimes([range(100, 600, 10), range(120, 600, 40), [200], []])})
    synapses = simulation.network.projections["it"]
    assert synapses.plasticity[0].config.spine_mv == 9
    assert synapses.weight.tolist() == pytest.approx([1.2736619, 1.0032139, 1, 1])  # as in release 0.3
