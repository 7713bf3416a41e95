"""Calcium in a spine: a chain of slabs with diffusion, pumps and buffers."""

import math
from typing import Any

from ...morphology.cell_settings import BufferConfig, CalciumConfig


class Slabs:
    def __init__(self, config: CalciumConfig) -> None:
        self.config, head = config, len(config.head_slabs_um)
        self.thickness_um = [*config.head_slabs_um, *config.neck_slabs_um]
        # These variables hold µM. They end in `_um` because they are the keys of stored states.
        self.names = [f"slab{slab}_um" for slab in range(len(self.thickness_um))]
        self.parts = {"head": range(head), "neck": range(head, len(self.names))}
        self.buffers = {name: each for name, each in config if isinstance(each, BufferConfig)}

    def rest(self) -> dict[str, float]:
        rest_micromolar = self.config.rest_micromolar
        state = dict.fromkeys(self.names, rest_micromolar)
        for part in self.parts:
            for name, buffer in self.buffers.items():
                half_micromolar = buffer.release_per_ms / buffer.binding_per_micromolar_ms
                bound_micromolar = buffer.total_micromolar * rest_micromolar / (rest_micromolar + half_micromolar)
                state[f"{part}_{name}_um"] = bound_micromolar
        return state

    def stepped(self, state: dict[str, Any], inward_pa: list[Any], step_ms: float) -> dict[str, Any]:
        """Backward Euler for the slabs, as one tridiagonal system; then forward Euler for the buffers."""
        binding = {part: self._binding(state, part) for part in self.parts}
        share, free_micromolar = list[Any](), list[Any]()  # a slab's calcium is free + share × that of the next
        for part, slabs in self.parts.items():
            bound_per_ms, released_micromolar_per_ms = (
                _sum(each) for each in zip(*binding[part].values(), strict=True)
            )
            for slab in slabs:
                diagonal, known, before, after = self._row(slab, state[self.names[slab]], inward_pa[slab], step_ms)
                diagonal, known = diagonal + bound_per_ms, known + released_micromolar_per_ms
                if slab:
                    diagonal, known = diagonal - before * share[-1], known + before * free_micromolar[-1]
                inverse = 1 / diagonal
                share.append(after * inverse)
                free_micromolar.append(known * inverse)
        new: dict[str, Any] = {}
        calcium_micromolar = self.config.rest_micromolar
        for slab in reversed(range(len(self.names))):
            calcium_micromolar = new[self.names[slab]] = free_micromolar[slab] + share[slab] * calcium_micromolar
        for part, slabs in self.parts.items():
            part_um = sum(self.thickness_um[slab] for slab in slabs)
            mean_micromolar = _sum([new[self.names[slab]] * (self.thickness_um[slab] / part_um) for slab in slabs])
            for key, (bound_per_ms, released_micromolar_per_ms) in binding[part].items():
                new[key] = state[key] + step_ms * (bound_per_ms * mean_micromolar - released_micromolar_per_ms)
        return new

    def _binding(self, state: dict[str, Any], part: str) -> dict[str, tuple[Any, Any]]:
        """For each buffer, the rate at which it binds free calcium, and the flux that it releases."""
        rates = {}
        for name, buffer in self.buffers.items():
            key = f"{part}_{name}_um"
            unbound_micromolar = buffer.total_micromolar - state[key]
            rates[key] = buffer.binding_per_micromolar_ms * unbound_micromolar, buffer.release_per_ms * state[key]
        return rates

    def _row(self, slab: int, calcium_micromolar: Any, inward_pa: Any, step_ms: float) -> tuple[Any, Any, float, float]:
        """Divided by the slab's volume: its diagonal, its known side, and its rates of exchange with both neighbours.

        As published, a slab exchanges through its own cross-section, so the head loses more than the neck gains.
        """
        config, thickness_um = self.config, [*self.thickness_um, self.config.dendrite_slab_um]
        own_um = thickness_um[slab]
        diameter_um = config.head_diameter_um if slab in self.parts["head"] else config.neck_diameter_um
        before, after = (
            2 * config.diffusion_um2_per_ms / own_um / (own_um + thickness_um[other]) if other >= 0 else 0
            for other in (slab - 1, slab + 1)
        )
        membrane_per_um = 4 / diameter_um
        if slab == 0:  # the tip has membrane too
            membrane_per_um += 1 / own_um
        capacity = config.fixed_buffer_micromolar * config.fixed_buffer_half_micromolar / step_ms
        inertia_per_ms = 1 / step_ms + capacity / (config.fixed_buffer_half_micromolar + calcium_micromolar) ** 2
        leak_micromolar_per_ms = membrane_per_um * self._pumping(config.rest_micromolar) * config.rest_micromolar
        influx_micromolar_per_ms = config.influx_per_pa_ms / (math.pi * diameter_um**2 / 4 * own_um) * inward_pa
        diagonal = inertia_per_ms + (before + after) + membrane_per_um * self._pumping(calcium_micromolar)
        known = inertia_per_ms * calcium_micromolar + (leak_micromolar_per_ms + influx_micromolar_per_ms)
        return diagonal, known, before, after

    def _pumping(self, calcium_micromolar: Any) -> Any:
        """Σ rate/(c + half), over one denominator because division is slow."""
        first, second = (calcium_micromolar + half_micromolar for half_micromolar in self.config.pump_halves_micromolar)
        rates = self.config.pump_rates_micromolar_um_per_ms
        return (rates[0] * second + rates[1] * first) / (first * second)


def _sum(terms: Any) -> Any:
    return sum(terms[1:], terms[0])
