"""Running a turnover in a Learner, which counts in trials and minutes, and keeps no running state."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ...network import Network
from ...network.guards.attributes import KnownAttributes
from ...network.wiring.origin import whole_number
from ...support.errors import InputError
from ...support.seeding import generator
from .base import Round, TurnoverRule

MINUTE_MS = 60_000
_VARIABLE = "variable_"


class Rounds(KnownAttributes, nn.Module):
    """Holds what a turnover needs from round to round, as buffers. It has only those that its turnover reads.

    A subclass with no `turnover` has its own `_act`.
    """

    def __init__(self, seed: int, turnover: TurnoverRule | None) -> None:
        super().__init__()
        self.seed, self.turnover = seed, turnover

    @property
    def reads_spikes(self) -> bool:
        return bool(self.turnover and self.turnover._reads_spikes)

    def forget(self) -> None:
        if self.turnover:
            self._buffers.clear()

    def check(self, network: Network) -> None:
        """Refuses what a later round would fail on."""
        if self.turnover:
            self.turnover._check(network)
            self._note_births(network)
            if self._get("spike_counts").shape not in ((), (network.total_cells,)):  # it has got new cells
                del self._buffers["spike_counts"]
                self._put("last_round_ms", self._get("time_ms"))
            for name in ("every_trials", "every_min", "seed"):
                whole_number(name, getattr(self, name, 1), least=0 if name == "seed" else 1)

    def note_time(self, passed_ms: float) -> None:
        if self.reads_spikes or (self.turnover and self.turnover._reads_ages):
            self._put("time_ms", self._get("time_ms") + passed_ms)

    def note_spikes(self, counts: Tensor) -> None:
        if self.reads_spikes:
            self._put("spike_counts", self._get("spike_counts") + counts.cpu().numpy())

    def _get(self, name: str) -> Any:
        values = self._buffers.get(name)
        return np.zeros(()) if values is None else values.cpu().double().numpy()

    def _put(self, name: str, values: Any) -> None:
        self._buffers[name] = torch.tensor(values, dtype=torch.float64, device="cpu")

    def _load_from_state_dict(self, state: Mapping[str, Tensor], prefix: str, *arguments: Any) -> None:
        if self.turnover:
            self.forget()
            self._buffers.update({key[len(prefix) :]: x.clone() for key, x in state.items() if key.startswith(prefix)})
        super()._load_from_state_dict(state, prefix, *arguments)

    def _run(self, network: Network, purpose: str, index: int, number: int) -> int | None:
        # Drawn on the host, so that a seed regrows the same synapses on every device.
        rng, stream = generator(self.seed, purpose, index), lambda name: generator(self.seed, f"{purpose} {name}")
        elapsed_ms = float(self._get("time_ms") - self._get("last_round_ms"))
        counts = np.broadcast_to(self._get("spike_counts"), network.total_cells)
        by_population = {name: counts[cells] for name, cells in network.cell_slices.items()}
        own = [name.removeprefix(_VARIABLE) for name in self._buffers if name.startswith(_VARIABLE)]
        variables = {name: torch.from_numpy(self._get(_VARIABLE + name)) for name in own}
        ages_ms = partial(self._ages_ms, network)
        replaced = self._act(Round(network, number, rng, stream, elapsed_ms, by_population, ages_ms, variables))
        self._buffers.update({_VARIABLE + name: values for name, values in variables.items()})
        if "time_ms" in self._buffers:
            self._buffers.pop("spike_counts", None)
            self._put("last_round_ms", self._get("time_ms"))
        self._note_births(network)
        return replaced

    def _act(self, now: Round) -> int | None:
        assert self.turnover
        if self.reads_spikes and not now.elapsed_ms:  # no trial has shown a rate
            return 0
        return self.turnover._act(now)

    def _note_births(self, network: Network) -> None:
        for name in network.projections:
            if f"ids_{name}" in self._buffers:
                self._births_ms(network, name)

    def _births_ms(self, network: Network, name: str) -> np.ndarray:
        """Of each synapse. Those that it has not seen before are taken to be born now, unless it has seen none."""
        store = network.projections[name]._buffers
        ids, known, known_ids = store.ids(), self._get(f"born_{name}"), self._get(f"ids_{name}")
        births = np.full(len(ids), self._get("time_ms") if known.ndim else 0)
        if known.ndim:
            is_renumbered = known_ids.max(initial=-1) >= store.ids_given  # as after load_state_dict
            known_ids = ids[: len(known)] if is_renumbered else known_ids
            _, places, known_places = np.intersect1d(ids, known_ids, return_indices=True)
            births[places] = known[known_places]
        self._put(f"born_{name}", births)
        self._put(f"ids_{name}", ids)
        return births

    def _ages_ms(self, network: Network, name: str, slots: np.ndarray) -> np.ndarray:
        positions = network.projections[name]._buffers.living().searchsorted(slots)
        return np.asarray(self._get("time_ms") - self._births_ms(network, name)[positions])


class TrialRounds(Rounds):
    """Acts after every so many trials. Its time is that of the trials."""

    def __init__(self, every_trials: int, seed: int, turnover: TurnoverRule | None = None) -> None:
        super().__init__(seed, turnover)
        self.every_trials = every_trials

    def forward(self, network: Network, trials_done: int) -> int | None:
        """Runs a round of turnover, if one is due.

        Args:
            network: The network, whose plastic synapses it changes.
            trials_done: The number of training trials so far.

        Returns:
            How many synapses it replaced, or None if no round was due.
        """
        number, trials_since = divmod(trials_done, self.every_trials)
        return None if trials_since else self._run(network, "turnover", trials_done, number)


class WaitRounds(Rounds):
    """Acts once in every so many minutes of a wait. Its time is that of its rounds."""

    def __init__(self, every_min: int, seed: int, turnover: TurnoverRule) -> None:
        super().__init__(seed, turnover)
        if self.reads_spikes:
            raise InputError(
                f"{type(turnover).__name__} follows the cells' rates, and no cell fires in a wait. Give it to the "
                "Learner as `turnover`."
            )
        self.every_min = every_min

    def forward(self, network: Network) -> int | None:
        done = int(self._get("rounds"))
        self._put("rounds", done + 1)
        self.note_time(self.every_min * MINUTE_MS)
        return self._run(network, "timed turnover", done, done + 1)
