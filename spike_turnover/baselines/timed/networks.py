"""A 1-D convolution and a recurrent spiking network, each with as many parameters as the run has synapses."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import count, takewhile
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.utils.flop_counter import FlopCounterMode

from ...data.varying import paces_and_shifts
from ...support.seeding import generator
from ..gradient import batches, descend
from ..layers import initial_weights
from ..task import Fitted, Task
from ..tuning import choose
from .signals import SignalReader, Signals, SignalSet

Builder = Callable[[int, int, int, np.random.Generator], nn.Module]
"""Takes the channels, the classes and the budget."""
BATCH_EXAMPLES, EPOCHS = 64, 100
FEWEST_STEPS, MOST_SEARCH_STEPS, MOST_STEPS = 200, 200, 3000
MOST_RECURRENT_STEPS = 32


class Recipe(NamedTuple):
    learning_rate: float
    dropout: float


RECIPES = (Recipe(0.01, 0.0), Recipe(0.01, 0.2), Recipe(0.03, 0.05))


def _widest(parameters: Callable[[int], int], budget: int) -> int:
    return max(takewhile(lambda width: parameters(width) <= budget, count(1)), default=1)


class Convolution(nn.Module):
    """Three layers, each followed by halving the steps. The last is pooled over each of `bins` parts of the trial."""

    def __init__(
        self, first_kernel: int, bins: int, channels: int, classes: int, budget: int, rng: np.random.Generator
    ) -> None:
        super().__init__()

        def shapes(width: int) -> list[tuple[int, int, int]]:
            return [(width, channels, first_kernel), (width, width, 5), (width, width, 5), (classes, width, bins)]

        width = _widest(lambda width: sum(a * (b * c + 1) for a, b, c in shapes(width)), budget)
        self.weights = nn.ParameterList(initial_weights(rng, b * c, a, b, c) for a, b, c in shapes(width))
        self.biases = nn.ParameterList(torch.zeros(a) for a, _, _ in shapes(width))

    def forward(self, signals: Tensor) -> Tensor:
        *layers, (readout, bias) = zip(self.weights, self.biases, strict=True)
        for weight, own_bias in layers:
            signals = functional.leaky_relu(functional.conv1d(signals, weight, own_bias, padding="same"), 0.1)
            signals = functional.max_pool1d(signals, 2, ceil_mode=True)
        return functional.conv1d(functional.adaptive_max_pool1d(signals, readout.shape[2]), readout, bias)[..., 0]


class RecurrentSnn(nn.Module):
    """snnTorch's leaky cells, connected all to all, with leaks that learn. The output layer reads their rates."""

    def __init__(self, bins: int, channels: int, classes: int, budget: int, rng: np.random.Generator) -> None:
        import snntorch
        from snntorch import surrogate

        super().__init__()
        self.bins, width = bins, _widest(lambda n: n * (channels + n + 2 + classes * bins) + classes, budget)
        self.input, self.output = (
            initial_weights(rng, channels, width, channels),
            initial_weights(rng, width * bins, classes, width * bins),
        )
        self.output_bias = nn.Parameter(torch.zeros(classes))
        with torch.random.fork_rng():  # its layer draws from torch's own generator
            self.cells = snntorch.RLeaky(
                torch.from_numpy(rng.uniform(0.5, 0.95, width)).float(),
                linear_features=width,
                spike_grad=surrogate.fast_sigmoid(slope=5),
                learn_beta=True,
            )
        snntorch.SpikingNeuron.instances.remove(self.cells)
        self.cells.recurrent.weight = initial_weights(rng, 10 * width, width, width)
        nn.init.constant_(self.cells.recurrent.bias, 0.1)

    def forward(self, signals: Tensor) -> Tensor:
        pooled = functional.avg_pool1d(signals, -(-signals.shape[2] // MOST_RECURRENT_STEPS), ceil_mode=True)
        currents, trains = pooled.permute(2, 0, 1) @ self.input.T, []
        spikes = membrane = torch.zeros_like(currents[0])
        for current in currents:
            spikes, membrane = self.cells(current, spikes, membrane)
            trains.append(spikes)
        rates = functional.adaptive_avg_pool1d(torch.stack(trains, dim=2), self.bins).flatten(1)
        return functional.linear(4 * rates, self.output, self.output_bias)


class TrainedNetwork:
    """Its examples are varied as the run's are: in pace and, for a sensor or sound, in place."""

    def __init__(self, build: Builder, recipe: Recipe, train: SignalSet, task: Task, most_steps: int) -> None:
        rng, signals = generator(task.seed, "baseline training"), train.examples
        self.network = build(signals.channels, len(train.class_names), task.synapses, rng)
        self.steps = min(max(EPOCHS * len(train) // BATCH_EXAMPLES, FEWEST_STEPS), most_steps)
        self._scale = float(np.sqrt(np.square(signals.rows.data).sum() / np.prod(signals.rows.shape))) or 1

        def examples() -> Iterator[tuple[np.ndarray, np.ndarray]]:
            for step, batch in enumerate(batches(len(train), rng, BATCH_EXAMPLES)):
                trials = range(step * BATCH_EXAMPLES, step * BATCH_EXAMPLES + len(batch))
                shown = _varied(signals[batch].dense(), task, trials, self.steps * BATCH_EXAMPLES)
                kept = rng.random((*shown.shape[:2], 1)) >= recipe.dropout
                yield shown * (kept / (self._scale * (1 - recipe.dropout))).astype(np.float32), train.labels[batch]

        descend(self.network, examples(), recipe.learning_rate, self.steps)

    def multiply_adds(self, one: Signals) -> int:
        with FlopCounterMode(display=False) as counter:
            self.probabilities(one)
        return counter.get_total_flops() // 2

    @torch.no_grad()
    def probabilities(self, signals: Signals) -> np.ndarray:
        parts = (self.network(torch.from_numpy(part.dense() / self._scale)) for part in signals.parts())
        return torch.cat(list(parts)).softmax(dim=1).numpy()


def _varied(signals: np.ndarray, task: Task, trials: range, all_trials: int) -> np.ndarray:
    assert task.timed and task.input
    (rows, columns, _), steps = task.timed.layout, signals.shape[2]
    factors, shifts = paces_and_shifts(task.input, task.stretch, task.timed.layout, trials, all_trials, task.seed)
    reach, varied = task.input.shift_pixels, np.zeros_like(signals)
    for target, signal, factor, (down, right) in zip(varied, signals, factors, shifts, strict=True):
        if down or right:
            placed = np.zeros((rows + 2 * reach, columns + 2 * reach, signal.size // (rows * columns)), np.float32)
            placed[reach + down :, reach + right :][:rows, :columns] = signal.reshape(rows, columns, -1)
            signal = placed[reach:, reach:][:rows, :columns].reshape(-1, steps)
        played = ((np.arange(steps) + 0.5) / factor).astype(int)
        target[:, played < steps] = signal[:, played[played < steps]]
    return varied


def _tune_and_fit(task: Task, designs: Mapping[str, Builder]) -> Fitted:
    """Each design is tried with the first recipe, and then the best with each."""
    assert task.timed
    reader, known = SignalReader(task.timed, task.train), dict[object, np.ndarray]()

    def probabilities(candidate: tuple[str, Recipe], fit: SignalSet, held: Signals) -> np.ndarray:
        if (key := (candidate, held.rows.indices.tobytes(), held.rows.data.tobytes())) not in known:
            trained = TrainedNetwork(designs[candidate[0]], candidate[1], fit, task, MOST_SEARCH_STEPS)
            known[key] = trained.probabilities(held)
        return known[key]

    (design, _), _ = choose([(each, RECIPES[0]) for each in designs], probabilities, reader.train, task.seed)
    (_, recipe), search = choose([(design, each) for each in RECIPES], probabilities, reader.train, task.seed)
    trained = TrainedNetwork(designs[design], recipe, reader.train, task, MOST_STEPS)
    return Fitted(
        lambda recordings: trained.probabilities(reader(recordings)).argmax(axis=1),
        sum(each.numel() for each in trained.network.parameters()),
        {"design": design, **recipe._asdict(), "steps": trained.steps, **search},
        trained.multiply_adds(reader.train.examples[:1]),
    )


def fit_convolution(task: Task) -> Fitted:
    shapes = ((5, 1), (5, 4), (1, 1), (1, 4))
    return _tune_and_fit(task, {f"kernel_{k}_bins_{bins}": partial(Convolution, k, bins) for k, bins in shapes})


def fit_recurrent_snn(task: Task) -> Fitted:
    return _tune_and_fit(task, {f"bins_{bins}": partial(RecurrentSnn, bins) for bins in (1, 4)})
