"""Where the stimulated spines and the inhibitory contacts lie, and which trains reach them."""

import math
from dataclasses import dataclass, field, fields
from typing import Self

import numpy as np

from ...morphology.cell_settings import SpinesConfig, WiringConfig
from ...morphology.tree import Morphology
from ...support.errors import InputError
from ...support.seeding import generator
from .trains import TrialSpikes


def _none() -> np.ndarray:
    return np.zeros(0, int)


@dataclass(frozen=True, eq=False)
class Wiring:
    """Where the stimulated spines and the inhibitory contacts of a `CableNeuron` lie, and which trains reach them.

    Give the arrays yourself, or let `drawn` place them. With no arguments it has no spines and no contacts.

    Example:
        >>> wiring = Wiring.drawn(Morphology.generated(), trains=10)
        >>> wiring.compartment.shape
        (20,)
    """

    compartment: np.ndarray = field(default_factory=_none)
    """The compartment on which each spine lies, [spines]."""
    path_um: np.ndarray = field(default_factory=_none)
    """Each spine's distance from the soma along the dendrite, [spines]."""
    train: np.ndarray = field(default_factory=_none)
    """The excitatory train that each spine hears, [spines]."""
    ampa_scale: np.ndarray = field(default_factory=_none)
    """A factor on each spine's peak AMPA conductance, [spines]."""
    gaba_compartment: np.ndarray = field(default_factory=_none)
    """The compartment on which each inhibitory contact lies, [contacts]."""
    gaba_train: np.ndarray = field(default_factory=_none)
    """The inhibitory train that each contact hears, [contacts]."""
    gaba_scale: np.ndarray = field(default_factory=_none)
    """A factor on each contact's peak conductance, [contacts]."""

    def __post_init__(self) -> None:
        for name in (each.name for each in fields(self)):
            values, whole = np.array(getattr(self, name), float), name.endswith(("compartment", "train"))
            count = np.size(self.gaba_compartment if name.startswith("gaba") else self.compartment)
            usable = values.shape == (count,) and (np.isfinite(values) & (values >= 0)).all()
            if not usable or (whole and (values % 1).any()):
                kind = "whole numbers" if whole else "numbers"
                raise InputError(f"The wiring's {name} cannot be used. Give {count} {kind} from 0 up.")
            object.__setattr__(self, name, values.astype(int) if whole else values)

    @classmethod
    def drawn(
        cls,
        morphology: Morphology,
        trains: int,
        seed: int = 0,
        clustered: bool = False,
        config: WiringConfig | None = None,
        spines: SpinesConfig | None = None,
    ) -> Self:
        """Places spines and contacts at random, as Dorman & Blackwell (2021) did.

        Args:
            morphology: The cell's shape.
            trains: The number of excitatory trains. Each reaches at most `config.uses_of_a_train` spines.
            seed: Fixes the draw.
            clustered: Whether the spines form a random number of clusters, rather than spread over the dendrites.
            config: The numbers of spines and contacts.
            spines: Which parts of the dendrites have spines.

        Returns:
            The wiring. Its inhibitory contacts hear the trains of `poisson_inhibition`.
        """
        config, spines, rng = config or WiringConfig(), spines or SpinesConfig(), generator(seed, "wiring")
        counts = morphology.spine_counts(spines)
        if not counts.any():
            raise InputError(
                f"No dendrite ends between {spines.from_um:g} and {spines.to_um:g} µm from the root, so the cell has "
                "no spines. Give lengths in µm, or set cell.spines.from_um and cell.spines.to_um."
            )
        if clustered:
            compartment, path_um = morphology.sites(counts)
            chosen = _clusters(morphology, compartment, path_um, config, rng)
        else:
            sites = np.round(config.sites_per_um * morphology.length_um).clip(min=1).astype(int)
            compartment, path_um = morphology.sites(np.where(counts > 0, sites, 0))
            chosen = rng.permutation(len(compartment))[: config.spines]
        chosen = np.sort(chosen[: trains * config.uses_of_a_train])
        slots = rng.permutation(np.repeat(np.arange(len(morphology)), config.inhibitory_slots))
        is_near = morphology.radial_um[slots] <= config.near_um
        near = slots[is_near][: config.near_contacts]
        far = slots[~is_near][: min(config.far_contacts, config.far_trains * config.uses_of_a_train)]
        far_train = config.near_trains + _dealt(len(far), config.far_trains, config.uses_of_a_train, rng)
        contacts = np.append(near, far)
        return cls(
            compartment=compartment[chosen],
            path_um=path_um[chosen],
            train=_dealt(len(chosen), trains, config.uses_of_a_train, rng),
            ampa_scale=rng.normal(1, config.peak_spread, len(chosen)).clip(min=0),
            gaba_compartment=contacts,
            gaba_train=np.append(np.arange(len(near)) % config.near_trains, far_train),
            gaba_scale=rng.normal(1, config.peak_spread, len(morphology)).clip(min=0)[contacts],
        )


def _dealt(places: int, trains: int, uses: int, rng: np.random.Generator) -> np.ndarray:
    """Each place draws uniformly among the trains that are not used up."""
    left, dealt = np.full(trains, uses), np.empty(places, int)
    for place in rng.permutation(places):
        dealt[place] = rng.choice(np.flatnonzero(left))
        left[dealt[place]] -= 1
    return dealt


def _clusters(
    morphology: Morphology, compartment: np.ndarray, path_um: np.ndarray, config: WiringConfig, rng: np.random.Generator
) -> np.ndarray:
    clusters = int(rng.integers(1, config.most_clusters + 1))
    size = math.ceil(config.clustered_spines / clusters)
    radius_um, chosen = rng.uniform(size / 2, size * math.sqrt(clusters)), _none()
    for centre in rng.integers(len(compartment), size=clusters):
        unused = np.delete(np.arange(len(compartment)), chosen)
        distance_um = morphology.distances_um(centre, compartment, path_um)[unused]
        within = unused[np.argsort(distance_um, kind="stable")[: max(size, np.sum(distance_um <= radius_um))]]
        chosen = np.append(chosen, rng.permutation(within)[:size])
    return chosen


def poisson_inhibition(duration_ms: float, rng: np.random.Generator, config: WiringConfig | None = None) -> TrialSpikes:
    """Draws the inhibitory spikes for a wiring that `Wiring.drawn` made.

    Args:
        duration_ms: The length of the trains.
        rng: The source of random numbers.
        config: The numbers of trains and their rates. Give the one that the wiring was drawn with.

    Returns:
        Poisson trains, first those for the contacts near the soma, and then those for the far ones.
    """
    config = config or WiringConfig()
    rates_hz = np.repeat([config.near_hz, config.far_hz], [config.near_trains, config.far_trains])
    train = np.repeat(np.arange(len(rates_hz)), rng.poisson(rates_hz * duration_ms / 1000))
    return TrialSpikes(train, rng.uniform(0, duration_ms / 1000, len(train)), len(rates_hz), duration_ms)
