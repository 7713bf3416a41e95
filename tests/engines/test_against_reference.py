"""Both engines against recordings of the authors' simulator, which hold each cell's count of spikes but no times."""

from unittest.mock import patch

import numpy as np
import pytest
from common.paths import SHAPES_REFERENCE, shared

from spike_turnover import Classifier, ImageSet, load_config
from spike_turnover.data.readers.tables.images import read_image_table
from spike_turnover.runs.lamodel import load_lamodel_synapses

ENGINES = ["cpu", "torch", pytest.param("cuda", marks=pytest.mark.gpu)]


def recorded(task, network, images, engine):
    folder = SHAPES_REFERENCE if task == "shapes" else shared("reference/mnist_3_8")
    model = Classifier(load_config(task), engine=engine)
    load_lamodel_synapses(model.network, folder / network)
    model.to("cuda" if engine == "cuda" else "cpu")
    return (
        folder,
        model,
        ImageSet(*read_image_table(folder / images, model.image_shape, model.class_names), model.class_names),
    )


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("task", ["shapes", "mnist"])
def test_spike_counts_on_test_images(task, engine):
    folder, model, test = recorded(task, "trained_network.csv", "test_images.csv", engine)
    which = slice(12 if engine == "torch" else None)
    expected = np.loadtxt(folder / "test_spike_counts.csv", delimiter=",", skiprows=1)[which]
    np.testing.assert_array_equal(model.spike_counts(test.images[which]), expected)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("task", ["shapes", "mnist"])
def test_training_trace(task, engine):
    folder, model, train = recorded(task, "initial_network.csv", "training_images.csv", engine)
    trace, synapses = np.load(folder / "training_trace.npz"), model.network.projections["pixels"]
    for trial in range(2 if engine == "torch" else 8):
        schedule = model.encoder(train.images[[trial]], teach=train.labels[[trial]])
        activity = model.engine.run(schedule, learning=True)
        # The torch engine is slow, so the learner is handed the trial that has just run.
        with patch.object(model.engine, "run", return_value=activity) as run:
            model.learner(model.engine, schedule)
        assert [call.kwargs for call in run.call_args_list] == [{"learning": True}] * (engine == "torch")
        np.testing.assert_array_equal(activity.spike_counts[0].cpu(), trace["spike_counts"][trial])
        calcium = trace["calcium"][trial]
        assert (abs(activity.calcium["pixels"][0].cpu().numpy() - calcium) <= 1e-4 * np.maximum(calcium, 1)).all()
        np.testing.assert_allclose(synapses.tag.cpu(), trace["tag"][trial], rtol=0, atol=1e-4)
        np.testing.assert_allclose(synapses.weight.cpu(), trace["weight"][trial], rtol=0, atol=1e-4)


def test_our_wiring_has_the_recorded_projections():
    _, theirs, _ = recorded("shapes", "initial_network.csv", "training_images.csv", "cpu")
    for name, ours in Classifier(load_config("shapes")).network.projections.items():
        expected = theirs.network.projections[name]
        assert len(ours) == len(expected)
        assert ours.weight.mean().item() == pytest.approx(expected.weight.mean().item(), abs=0.005)
        if name in ("pixels", "teachers", "to_feedback", "from_feedback"):
            per_cell = [sorted((each.branch // 10).bincount().tolist()) for each in (ours, expected)]
            assert per_cell[0] == per_cell[1]
