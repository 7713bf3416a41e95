"""All engines against recordings of the authors' simulator, which hold each cell's count of spikes but no times."""

import copy
from functools import cache
from unittest.mock import patch

import numpy as np
import pytest
from common.cuda import ALL_ENGINES
from common.paths import SHAPES_REFERENCE, SHARED, shared
from common.side_by_side import run_side_by_side

from spike_turnover import Classifier, Dataset, load_config
from spike_turnover.data.readers.tables.images import read_image_table
from spike_turnover.runs.lamodel import load_lamodel_synapses

MNIST_REFERENCE = "reference/mnist_3_8"
TASKS_AT_HAND = ["shapes", "mnist"] if (SHARED / MNIST_REFERENCE).exists() else ["shapes"]
# The torch engine is slow, so it takes only the first of the test images and of the training trials.
TORCH_IMAGES, TORCH_TRIALS = 12, 2


def recorded(task, network, images, engine, device="cpu"):
    folder = SHAPES_REFERENCE if task == "shapes" else shared(MNIST_REFERENCE)
    model = Classifier(load_config(task), engine=engine)
    load_lamodel_synapses(model.network, folder / network)
    model.to(device)
    return (
        folder,
        model,
        Dataset(*read_image_table(folder / images, model.image_shape, model.class_names), model.class_names),
    )


@cache
def torch_test_counts():
    """By task, the spike counts that the torch engine gives for the test images."""
    networks, schedules = [], []
    for task in TASKS_AT_HAND:
        _, model, test = recorded(task, "trained_network.csv", "test_images.csv", "cpu")
        networks.append(model.network)
        schedules.append(model.encoder(test.images[:TORCH_IMAGES]))
    activities = run_side_by_side(networks, schedules, learning=False)
    return {task: activity.spike_counts for task, activity in zip(TASKS_AT_HAND, activities, strict=True)}


@pytest.mark.parametrize(("engine", "device"), ALL_ENGINES)
@pytest.mark.parametrize("task", ["shapes", "mnist"])
def test_spike_counts_on_test_images(task, engine, device):
    folder, model, test = recorded(task, "trained_network.csv", "test_images.csv", engine, device)
    which = slice(TORCH_IMAGES if engine == "torch" else None)
    expected = np.loadtxt(folder / "test_spike_counts.csv", delimiter=",", skiprows=1)[which]
    found = torch_test_counts()[task] if engine == "torch" else model.spike_counts(test.images)
    np.testing.assert_array_equal(found, expected)


@cache
def torch_training_trials():
    """By task and trial, what the torch engine gives. The cpu engine has learned the trials before each."""
    networks, schedules = {}, {}
    for task in TASKS_AT_HAND:
        _, model, train = recorded(task, "initial_network.csv", "training_images.csv", "cpu")
        for trial in range(TORCH_TRIALS):
            networks[task, trial] = copy.deepcopy(model.network)
            schedules[task, trial] = model.encoder(train.images[[trial]], teach=train.labels[[trial]])
            model.learner(model.engine, schedules[task, trial])
    activities = run_side_by_side(list(networks.values()), list(schedules.values()), learning=True)
    return dict(zip(networks, activities, strict=True))


@pytest.mark.parametrize(("engine", "device"), ALL_ENGINES)
@pytest.mark.parametrize("task", ["shapes", "mnist"])
def test_training_trace(task, engine, device):
    folder, model, train = recorded(task, "initial_network.csv", "training_images.csv", engine, device)
    trace, synapses = np.load(folder / "training_trace.npz"), model.network.projections["pixels"]
    for trial in range(TORCH_TRIALS if engine == "torch" else 8):
        schedule = model.encoder(train.images[[trial]], teach=train.labels[[trial]])
        is_torch = engine == "torch"
        activity = torch_training_trials()[task, trial] if is_torch else model.engine.run(schedule, learning=True)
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
