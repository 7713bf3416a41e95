"""Running a rule's equations with torch, and keeping what they change."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...engines import Activity
from ...engines.between_trials import Domain, OnTensors, RuleEquations, not_finite_after
from ...support.errors import InputError


def checked_labels(labels: Any, classes: int, trials: int) -> np.ndarray:
    if labels is None or len(labels) != trials or not 0 <= np.min(labels) <= np.max(labels) < classes:
        raise InputError(f"The rule needs a label from 0 to {classes - 1} for each trial.")
    return np.ascontiguousarray(labels, np.uint32)


def inputs_from_trial(domain: Domain, activity: Activity, label: int | None, number: int) -> dict[str, Any]:
    """What the equations read of the first trial in `activity`."""
    cell_spikes, input_spikes = activity.spike_counts[0], activity.input_counts
    inputs: dict[str, Any] = {
        "trial.number": number,
        "trial.cell_spikes": cell_spikes[domain.first_cell :][: domain.sizes["cell"]],
        "trial.source_spikes": cell_spikes if input_spikes is None else torch.cat([cell_spikes, input_spikes[0]]),
    }
    if domain.classes:
        labels = checked_labels(None if label is None else [label], domain.classes, 1)
        inputs["trial.is_label"] = np.arange(domain.classes) == labels

    at_end = {name: dict(activity.synapses.get(name, {})) for name in domain.projections}
    for name in at_end.keys() & activity.calcium.keys():
        at_end[name]["calcium"] = activity.calcium[name]
    if any(at_end.values()):
        for variable in domain.trial_variables():
            parts = [
                at_end[name][variable][0] if variable in at_end[name] else torch.zeros_like(synapses.weight)
                for name, synapses in domain.projections.items()
            ]
            inputs[f"state.{variable}"] = torch.cat(parts)
    return inputs


def apply_in_rounds(equations: RuleEquations, rounds: list[dict[str, Any]], when: str) -> None:
    """Evaluates the equations once for each round's inputs. Nothing is kept unless every result is finite."""
    if not (equations.outputs and rounds):
        return
    evaluate = OnTensors(equations)
    changed: dict[str, Tensor] = {}
    for inputs in rounds:
        changed = evaluate(changed | inputs)
    for key, values in changed.items():
        if not values.isfinite().all():
            raise not_finite_after(key.removeprefix("state."), when)
    # A result may be a view of a variable that is about to be written.
    copies = {key: values.clone() for key, values in changed.items()}
    for key, values in copies.items():
        name = key.removeprefix("state.")
        if name in equations.own:
            equations.own[name].copy_(values)
        else:
            equations.domain.write(name, values.expand(equations.domain.sizes[equations.levels[key]]))
