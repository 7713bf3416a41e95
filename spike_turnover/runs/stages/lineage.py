"""What a run's folder holds of the runs that came before it."""

from pathlib import Path
from typing import Any

from ...classifier.classifier import Classifier
from ...config.documents import to_yaml
from ...data.dataset import Dataset
from ...data.encoders.new_data import resized
from ...support.files import write_json, write_whole
from .. import checkpoint, run_folder
from .kept_test import earlier_test_in, write_kept_test
from .scores import carry_over_scores
from .starting import Start


def take_over(start: Start, folder: Path, origin: dict[str, Any]) -> None:
    """Writes all that the run needs of the earlier one, and its run.json with these facts."""
    runs = [*run_folder.earlier_runs(start.source), start.source]
    for number, (run, found) in enumerate(zip(runs, start.found_configs, strict=True), 1):
        config = to_yaml(found) if found else (run / run_folder.CONFIG).read_bytes()
        write_whole(folder / run_folder.EARLIER / str(number) / run_folder.CONFIG, config)
    own_test = None if start.test is start.earlier_test else start.test
    write_kept_test(folder, start.earlier_test, own_test, start.model.config)
    carry_over_scores(start.source, folder, start.model)
    before = {
        run_folder.SOURCE: start.source.resolve().name,
        run_folder.SOURCE_DIGEST: run_folder.checkpoint_digest(start.source),
        "test_accuracy_before": _accuracy(start.before, start.test),
        "earlier_accuracy_before": _accuracy(start.before, earlier_test_in(folder)),
        # If the new data was too small to hold any out, the test says nothing of it.
        "tested_on_earlier_data": own_test is None,
    }
    write_json(folder / run_folder.ORIGIN, origin | before)
    checkpoint.save(start.model, folder / run_folder.CHECKPOINT)


def forgetting_metrics(folder: Path, model: Classifier) -> dict[str, Any]:
    """The accuracy on the test examples of earlier runs, with the accuracies that the model had before this one."""
    earlier, origin = earlier_test_in(folder), run_folder.read_origin(folder)
    noted_at_start = ("test_accuracy_before", "earlier_accuracy_before", "tested_on_earlier_data")
    metrics = {name: origin.get(name) for name in noted_at_start}
    return metrics | {"earlier_accuracy": _accuracy(model, earlier), "earlier_examples": len(earlier or ())}


def _accuracy(model: Classifier, test: Dataset | None) -> float | None:
    """None if there are no examples, or the model lacks one of their classes."""
    if test is None or not test._is_of(model.class_names).all():
        return None
    return model.evaluate(resized(test, model.image_shape)).accuracy
