"""Storing memories, waiting and recalling, on the toolkit's own network, Learner and engines."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ...analysis import engrams
from ...classifier.circuit import PYRAMIDAL
from ...config.data import InputConfig
from ...data.encoding import regular_train
from ...engines import make_engine
from ...learning import Learner, TagAndCapture
from ...learning.turnover.published import PublishedTurnover
from ...learning.turnover.rounds import WaitRounds
from ...network.spikes.schedule import Schedule
from ...support.errors import InputError, suggest
from ...support.seeding import generator
from ..config import load_study_config
from .circuit import BACKGROUND, build_linking_network, memory_name
from .config import MemoryLinkingConfig, Step


class MemoryNetwork(nn.Module):
    """The network of Kastellakis, Silva & Poirazi (2016), in which memories stored close in time share their cells.

    Args:
        memories: The names of the memories. Each gets input cells of its own.
        settings: Changes to the settings of the memory-linking study, by dotted key.
        engine: The engine that runs it, as for `make_engine`.
        device: The torch device that holds it.

    Example:
        >>> brain = MemoryNetwork(["tone", "shock"], {"tag_capture.protein": "somatic"})
        >>> brain.store("tone")
        >>> brain.wait(minutes=180)
        >>> brain.recall("tone").shape
        (400,)
    """

    recalls: Tensor

    def __init__(
        self,
        memories: Sequence[str],
        settings: Mapping[str, Any] | None = None,
        *,
        engine: str = "auto",
        device: str = "cpu",
    ) -> None:
        super().__init__()
        self.config = load_study_config(MemoryLinkingConfig, settings)
        config, self.memories = self.config, list(dict.fromkeys(memories))
        wired = max(len(self.memories), config.network.memories_wired)
        self.network = build_linking_network(config, wired, config.seed)
        self.learner, timed = Learner(TagAndCapture(config.tag_capture)), config.turnover
        if timed.enabled:
            weights = {"weight_below": timed.prune_at_weight, "new_weight": config.network.initial_weight}
            turnover = PublishedTurnover(chance=timed.share, **weights)
            self.learner.turnover_in_waits = WaitRounds(timed.every_min, config.seed, turnover)
        self.register_buffer("recalls", torch.tensor(0))
        self.engine = make_engine(self.to(device).network, engine, threads=1)

    def store(self, memory: str, *, weak: bool = False) -> None:
        """Presents a memory for one trial, which tags synapses. Their weights change in the `wait` that follows.

        Args:
            memory: Its name.
            weak: Whether to present it only for `stimulus.weak_ms`, rather than `stimulus.strong_ms`.
        """
        stimulus, rng = self.config.stimulus, generator(self.config.seed, "stores", int(self.learner.trials))
        duration_ms = stimulus.weak_ms if weak else stimulus.strong_ms
        self.learner(self.engine, self._schedule(memory, self.config.network.inputs_per_memory, duration_ms, rng))

    def wait(self, minutes: int) -> None:
        """Lets time pass, in which tagged synapses capture proteins, homeostasis acts and excitability fades.

        Args:
            minutes: How long to wait.
        """
        self.learner.wait(self.engine, minutes)
        self.learner._forget_waits()

    def recall(self, memory: str) -> np.ndarray:
        """Presents a part of a memory's inputs for one trial. Excitability acts, and nothing is learned.

        Args:
            memory: Its name.

        Returns:
            Each pyramidal cell's number of spikes, [cells].
        """
        stimulus, rng = self.config.stimulus, generator(self.config.seed, "recalls", int(self.recalls))
        self.recalls += 1
        activity = self.engine.run(
            self._schedule(memory, stimulus.recall_inputs, stimulus.strong_ms, rng), learning=True
        )
        return activity.spike_counts[0, self.network.cell_slices[PYRAMIDAL]].cpu().numpy()

    def potentiated(self, memory: str) -> np.ndarray:
        """Counts a memory's synapses whose weight exceeds the setting `potentiated_above`.

        Args:
            memory: Its name.

        Returns:
            The count on each branch of the pyramidal cells, [cells, branches].
        """
        synapses, cells = self.network.projections[self._inputs_of(memory)], self.network.populations[PYRAMIDAL]
        strong = synapses.branch[synapses.weight > self.config.potentiated_above]
        return strong.bincount(minlength=cells.total_branches).view(cells.cells, -1).cpu().numpy()

    def _inputs_of(self, memory: str) -> str:
        if memory not in self.memories:
            raise InputError(f"The network is not wired for '{memory}'. {suggest(memory, self.memories)}")
        return memory_name(self.memories.index(memory))

    def _schedule(self, memory: str, inputs: int, duration_ms: int, rng: np.random.Generator) -> Schedule:
        stimulus, slices = self.config.stimulus, self.network.input_slices
        timing = InputConfig(
            trial_ms=stimulus.trial_ms,
            onset_ms=(stimulus.trial_ms - duration_ms) // 2,
            stimulus_ms=duration_ms,
            onset_spike=stimulus.onset_spike,
        )
        rates_hz = np.zeros(self.network.total_inputs, np.float32)
        rates_hz[slices[self._inputs_of(memory)]][:inputs] = stimulus.rate_hz
        rates_hz[slices[BACKGROUND]] = stimulus.background_rate_hz
        trains = [
            regular_train(rate_hz, timing, lambda n: rng.uniform(0, stimulus.jitter_periods, n)) for rate_hz in rates_hz
        ]
        return Schedule.from_trains(trains, stimulus.trial_ms)


def run_protocol(steps: Sequence[Step], config: MemoryLinkingConfig, with_rates: bool = False) -> dict[str, Any]:
    """The measures of each recall and of each pair of recalls, and histograms of potentiated synapses.

    `with_rates` adds the cells' sorted rates in the first recall, and in the same recall by an untrained twin.
    """
    memories = [step.store for step in steps if step.store]
    brain = MemoryNetwork(memories, config.model_dump())
    recalled: dict[str, tuple[np.ndarray, np.ndarray]] = {}
    for step in steps:
        if step.store:
            brain.store(step.store, weak=step.weak)
        elif step.recall:
            label = step.recall
            while label in recalled:
                label += "_again"
            recalled[label] = brain.recall(step.recall), brain.potentiated(step.recall)
        else:
            brain.wait(step.wait_min or 0)
    metrics: dict[str, float | None] = {}
    for label, (counts, strong) in recalled.items():
        metrics[f"coding_share_{label}"] = float(np.mean(counts > config.coding_above_spikes))
        metrics[f"sparseness_{label}"] = engrams.sparseness(counts)
        metrics[f"potentiated_per_cell_{label}"] = float(strong.sum(axis=1).mean())
        metrics[f"potentiated_per_branch_{label}"] = float(strong.mean())
    for first, second in combinations(recalled, 2):
        pair = "" if len(recalled) == 2 else f"_{first}_{second}"
        coding = [recalled[label][0] > config.coding_above_spikes for label in (first, second)]
        metrics[f"overlap{pair}"] = engrams.overlap(*coding)
        metrics[f"chance_overlap{pair}"] = engrams.chance_overlap(*coding)
        metrics[f"clustering{pair}"] = engrams.clustering(
            recalled[first][1], recalled[second][1], config.cluster_synapses
        )
    first, (counts, strong) = next(iter(recalled.items()))
    histograms = {"cell": np.bincount(strong.sum(axis=1)).tolist(), "branch": np.bincount(strong.ravel()).tolist()}
    result: dict[str, Any] = {"metrics": metrics, "potentiated": histograms}
    if with_rates:
        untrained = MemoryNetwork(memories, config.model_dump()).recall(first)
        metrics["sparseness_before"] = engrams.sparseness(untrained)
        result["rates_hz"] = {
            name: (np.sort(spikes)[::-1] * 1000 / config.stimulus.trial_ms).tolist()
            for name, spikes in (("before", untrained), ("after", counts))
        }
    return result
