"""The studies' compiled simulators never pass over a replaced method, and keep their old attributes."""

import pytest
import torch

from spike_turnover import InputError
from spike_turnover.config.models.bursts import ConductanceConfig
from spike_turnover.studies.burst_consolidation import BurstCircuit, ConductanceCells
from spike_turnover.studies.calcium_thresholds import CableNeuron, Morphology, SpineNeuron, ThresholdRule


def test_a_rule_runs_a_forward_that_was_replaced_on_the_instance():
    rule = ThresholdRule(1)
    assert rule.traced()
    rule.forward = lambda calcium: 2 * calcium
    assert rule.run([[1.0], [3.0]]).tolist() == [[2], [6]]


@pytest.mark.parametrize("method", ["forward", "coupling"])
def test_a_neuron_with_a_replaced_method_is_not_compiled(method):
    neuron = SpineNeuron([0, 1])
    assert neuron.traced()
    setattr(neuron, method, lambda *arguments: None)
    assert neuron.traced() is None


@pytest.mark.parametrize(("part", "method"), [("cells", "kinetics"), ("synapses", "divisor"), ("rule", "forward")])
def test_the_cpu_engine_refuses_a_part_with_a_replaced_method(part, method):
    circuit = BurstCircuit(1, 1)
    module = getattr(circuit, part)
    setattr(module, method, getattr(module, method))
    with pytest.raises(InputError, match=f"no compiled form of {type(module).__name__}"):
        circuit.run("tonic", 1)
    circuit.engine = "torch"
    assert circuit.run("tonic", 0.05).duration_ms == 0.05


def test_cells_can_compute_their_kinetics_from_their_curves():
    class FromCurves(ConductanceCells):
        def kinetics(self):
            base, span, a, b = self.curves.T[:, :, None]
            values = base + span / (1 + torch.exp((self.voltage_mv + a) / b))
            values[7] *= values[12]
            return values[:6], values[6:12]

    config = ConductanceConfig(m_steady=(30, -5))
    theirs, ours = FromCurves(config, 2, 0.01), ConductanceCells(config, 2, 0.01)
    torch.testing.assert_close(theirs.kinetics(), ours.kinetics())
    assert list(ours.state_dict()) == ["voltage_mv", "gates", "calcium"]


def test_a_write_to_the_curves_is_not_lost_in_silence():
    cells = ConductanceCells(ConductanceConfig(), 1, 0.01)
    with pytest.raises(RuntimeError, match="Inplace update"):
        cells.curves[0, 2] = 30
    with pytest.raises(InputError, match="follow from their config"):
        cells.curves = torch.zeros(13, 4)


def test_a_trace_has_its_calcium_under_both_names():
    trace = CableNeuron(Morphology.generated())(1)
    assert trace.calcium_um is trace.calcium_micromolar is trace._asdict()["calcium_um"]
    assert trace._replace(calcium_um=3).calcium_micromolar == 3
    assert type(trace)(**trace._asdict()).calcium_micromolar is trace.calcium_micromolar
