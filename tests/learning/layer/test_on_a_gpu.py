"""A layer gives on a GPU what it gives on the CPU. With no GPU, the same kernels are emulated."""

import numpy as np
import pytest
import torch
from common.coupled import network_of_everything
from common.cuda import has_nvrtc, on_host
from common.layers import WEIGHT, small_network, spikes, take_step

import spike_turnover as st
from spike_turnover.compiler.cuda import source
from spike_turnover.compiler.cuda.device import Launch
from spike_turnover.compiler.cuda.emulator import Emulator
from spike_turnover.engines.batched import elementwise

TAU = "cells.soma.tau_ms"


class QuickEmulator(Emulator):
    """Runs a quick kernel's body as one team, and checks that NVRTC takes the real text."""

    def start_quick(self, texts, slots, items):
        reports = torch.zeros(1, source.REPORT_SIZE, dtype=torch.int64)
        self.start(Launch(texts[0], torch.tensor([slots]), reports, self.blocks, range(1)))
        self.started.add(texts[1])


@pytest.fixture(
    params=[
        pytest.param("cpu", id="emulated", marks=[pytest.mark.emulated, pytest.mark.slow]),
        pytest.param("cuda", id="gpu", marks=pytest.mark.gpu),
    ]
)
def assert_alike(request, monkeypatch):
    """Takes a function of the device."""

    def compare(job, **tolerances):
        expected, emulator = job("cpu"), QuickEmulator(torch.device("cpu"), blocks=2)
        emulator.started, quick_text = set(), source.Source.quick_text.func
        if request.param == "cpu":
            monkeypatch.setattr(source.Source, "quick_text", property(lambda code: (code.text, quick_text(code))))
            monkeypatch.setattr(elementwise, "gpu_if_usable", lambda _: emulator)
        else:
            monkeypatch.delattr(elementwise.Elementwise, "_by_torch")
        torch.testing.assert_close(on_host(job(request.param)), expected, **tolerances)
        if request.param == "cpu" and has_nvrtc():
            from spike_turnover.compiler.cuda.nvrtc import compile_for_gpu

            assert compile_for_gpu(max(emulator.started, key=len), 75).image.startswith(b"\x7fELF")

    return compare


def traces_and_gradients(layer, inputs):
    torch.manual_seed(0)
    traces = layer(inputs)
    sum(each.square().mean() for each in traces.values()).backward()
    gradients = {key: layer.trained[key].grad for key in layer.trained}
    assert all(each.any() for each in (*traces.values(), *gradients.values()))
    return {key: each.detach() for key, each in (traces | gradients).items()}


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64], ids=str)
def test_spikes_and_gradients(dtype, assert_alike):
    def job(device):
        layer = st.Layer(small_network(), [WEIGHT, TAU], ["cells.spikes", "cells.soma.voltage_mv"]).to(device, dtype)
        return traces_and_gradients(layer, {"axons": spikes().to(device)})

    assert_alike(job)


@pytest.mark.gpu
@pytest.mark.parametrize("seed", range(3))
def test_trees_receptors_couplings_and_noise(seed):
    def job(device):
        train = [f"{name}.synapse.weight" for name in ("drive", "nmda", "gap", "graded", "saturating")]
        record = ["points.spikes", "trees.soma.voltage_mv", "trees.branch.voltage_mv"]
        layer = st.Layer(network_of_everything(seed), train, record).to(device)
        currents = {"points": torch.full((1, 1, 1), 900.0), "trees": torch.full((1, 1, 1), 900.0)}
        inputs = {"in": spikes(80, 3, 10, share=0.1)} | currents
        return traces_and_gradients(layer, {key: each.to(device) for key, each in inputs.items()})

    torch.testing.assert_close(on_host(job("cuda")), job("cpu"), rtol=1e-6, atol=1e-9)


@pytest.mark.gpu
@pytest.mark.parametrize("turnover", [st.DeepR(), st.SynapseTurnover(weight_below=0.55, new_weight=0.6)], ids=type)
@pytest.mark.parametrize("inputs", [20, 30_000], ids=["dense", "sparse"])
def test_training_in_parts_with_turnover_and_then_a_simulation(turnover, inputs, tmp_path):
    def job(device):
        torch.manual_seed(0)
        delays = {"delay_ms": np.arange(60) % 3, "follows": {"delay_ms": "synapse"}}
        network = small_network(inputs=inputs, weight=0.6, plasticity=st.PairSTDP(), **delays)
        layer, state = st.Layer(network, [WEIGHT, TAU]).to(device, torch.float64), st.LayerState()
        optimizer, replaced = torch.optim.Adam(layer.parameters(), 0.15), 0
        for step in range(6):
            take_step(lambda given: layer(given, state), optimizer, spikes(inputs=inputs).to(device))
            state.detach()
            replaced += layer.rewire(turnover, optimizer)
            if step == 3:
                network.projections["input"].prune([0, 7])
        assert replaced
        st.save(network, file := tmp_path / f"{device}.safetensors")
        other = st.Layer(
            small_network(inputs=inputs, weight=0, delay_ms=1, plasticity=st.PairSTDP()).double(), [WEIGHT, TAU]
        )
        other.load_state_dict(layer.state_dict())
        simulation = st.Simulation(network)
        simulation.run(30, st.Poisson(900))
        return other.state_dict(), st.load(file).state_dict(), simulation.spike_counts

    torch.testing.assert_close(on_host(job("cuda")), job("cpu"))
