"""Somas and branches that are a membrane with ion channels, and a dendritic spike to put among those."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field

from ..equations import Clock, State, exp, maximum, where
from ..equations.model import Model, Models
from ..equations.tracing import refuse_misnamed_methods
from ..support.settings.base import NonNegative, Number, Positive
from .cable.channels import NS_PER_UM2, Channel, Gate, feels_calcium, hodgkin_huxley_channels
from .kinds import BranchModel, SomaModel, WithSubsteps

if TYPE_CHECKING:
    from ..morphology.tree import Morphology

# At longer steps the voltage stays stable, but spikes come late and lose their height.
_LONGEST_STEP_MS = 0.1
# Pairs of a conductance in nS and its reversal potential.
_Open = list[tuple[Any, Any]]


class DendriticSpike(Model):
    """A dendritic spike made of two pulses of conductance, as in Dendrify (Pagkalos et al. 2023).

    Put it among the `channels` of a `Compartment`. When the voltage V reaches the threshold, the current becomes::

        I = g_rise·(E_rise − V),  for `rise_ms`
          + g_fall·(E_fall − V),  for `fall_ms`, beginning after `fall_delay_ms`

    The first pulse stands for sodium or calcium, and the second for potassium. The variable `steps_since` counts the
    steps of a spike and of its refractory time. It is 1 after the first, and 0 outside them.
    """

    threshold_mv: Number = -35
    """A spike begins at this voltage."""
    rise_ns: NonNegative = 30
    """g_rise. With 0 here and in `fall_ns`, a compartment has no spike."""
    rise_reversal_mv: Number = 70
    """E_rise."""
    rise_ms: NonNegative = 1.2
    """The length of the first pulse."""
    fall_ns: NonNegative = 15
    """g_fall."""
    fall_reversal_mv: Number = -89
    """E_fall."""
    fall_delay_ms: NonNegative = 0.2
    """The time from the start of the first pulse to that of the second."""
    fall_ms: NonNegative = 2.4
    """The length of the second pulse."""
    refractory_ms: NonNegative = 5
    """The shortest time from the start of one spike to that of the next."""

    def _opened(self, own: State, voltage_mv: Any, clock: Clock) -> tuple[dict[str, Any], _Open]:
        rise_end, fall_start, ready = map(clock.steps, (self.rise_ms, self.fall_delay_ms, self.refractory_ms))
        fall_end, is_idle = fall_start + clock.steps(self.fall_ms), own.steps_since == 0
        begins = (voltage_mv >= self.threshold_mv) & (is_idle | (own.steps_since >= ready))
        since, is_active = where(begins, 0, own.steps_since), begins | ~is_idle
        goes_on = is_active & (since < maximum(maximum(rise_end, fall_end), ready))
        return {"steps_since": where(goes_on, since + 1, 0)}, [
            (where(is_active & (since < rise_end), self.rise_ns, 0), self.rise_reversal_mv),
            (where(is_active & (since >= fall_start) & (since < fall_end), self.fall_ns, 0), self.fall_reversal_mv),
        ]


def _as_models(channels: Any) -> Models:
    if not isinstance(channels, Mapping) or not all(isinstance(x, Channel | DendriticSpike) for x in channels.values()):
        raise ValueError('Give a dict of channels, such as {"Na": DendriticSpike()} or {"K": MyChannel()}')
    for name, channel in channels.items():
        if not str(name).isidentifier():
            raise ValueError(f"Name each with letters, digits and underscores, unlike '{name}'")
        if isinstance(channel, Channel):
            refuse_misnamed_methods(channel, Channel)
            if channel.conductance_ns is None:
                raise ValueError(f"Give {name} a conductance_ns, or build the model with `of`, which reads densities")
            if feels_calcium(channel):
                raise ValueError(f"{name} feels calcium, which only the spines of a CableNeuron have. Leave it out")
    return Models(channels)


_Channels = Annotated[Models, BeforeValidator(_as_models)]


class _Membrane(WithSubsteps):
    capacitance_pf: Positive
    leak_ns: NonNegative
    leak_mv: Number
    initial_mv: Number | None
    channels: _Channels

    @classmethod
    def _of(cls, shape: "Morphology", part: int | slice, pf_per_um2: Any, leak_s_per_m2: Any, **settings: Any) -> Self:
        area_um2, channels = shape.area_um2[part], {}
        for name, channel in settings.pop("channels").items():
            if isinstance(channel, Channel) and channel.conductance_ns is None:
                density = (channel.density(shape.radial_um) * np.ones(len(shape)))[part]
                if not density.any():
                    continue
                channel = channel.replace(conductance_ns=NS_PER_UM2 * density * area_um2)
            channels[name] = channel
        leak_ns = NS_PER_UM2 * np.asarray(leak_s_per_m2) * area_um2
        return cls(capacitance_pf=np.asarray(pf_per_um2) * area_um2, leak_ns=leak_ns, channels=channels, **settings)

    def _longest_step_ms(self) -> float:
        return _LONGEST_STEP_MS if self.channels else math.inf

    def _at_rest(self) -> State:
        voltage_mv = self.leak_mv if self.initial_mv is None else self.initial_mv
        variables = {"voltage_mv": voltage_mv}
        for name, channel in self.channels.items():
            if isinstance(channel, Channel):
                variables |= {f"{name}_{key}": gate.steady for key, gate in _gates(channel, voltage_mv)}
            else:
                variables[f"{name}_steps_since"] = 0
        return State(**variables)

    def _stepped(self, state: State, given: State, clock: Clock) -> State:
        """The channels move at the old voltage. Then the voltage takes a step of backward Euler."""
        variables, voltage_mv = dict[str, Any](), state.voltage_mv + given.input_mv
        total_ns, current_pa = (
            self.capacitance_pf / clock.step_ms + self.leak_ns,
            self.leak_ns * (self.leak_mv - voltage_mv),
        )
        for name, channel in self.channels.items():
            own = State(
                **{key.removeprefix(f"{name}_"): x for key, x in vars(state).items() if key.startswith(f"{name}_")}
            )
            if isinstance(channel, Channel):
                after, opened = _opened(channel, own, state.voltage_mv, clock)
            else:
                after, opened = channel._opened(own, state.voltage_mv, clock)
            variables |= {f"{name}_{key}": value for key, value in after.items()}
            for open_ns, reversal_mv in opened:
                total_ns, current_pa = total_ns + open_ns, current_pa + open_ns * (reversal_mv - voltage_mv)
        return state.replace(voltage_mv=voltage_mv + (current_pa + given.current_pa) * (1 / total_ns), **variables)


def _gates(channel: Channel, voltage_mv: Any) -> Iterator[tuple[str, Gate]]:
    return ((name, Gate(*gate)) for name, gate in channel.gates(voltage_mv).items())


def _opened(channel: Channel, own: State, voltage_mv: Any, clock: Clock) -> tuple[dict[str, Any], _Open]:
    gates = {}
    for name, (steady, tau_ms) in _gates(channel, voltage_mv):
        is_instant = isinstance(tau_ms, int | float) and tau_ms == 0
        gates[name] = steady if is_instant else steady + (getattr(own, name) - steady) * exp(-clock.step_ms / tau_ms)
    return gates, [(channel.conductance_ns * channel.open_share(State(**gates)), channel.reversal_mv)]


class Compartment(_Membrane, BranchModel):
    """A piece of dendrite or axon for a `Tree`: a leaky membrane, with any channels.

    Its voltage V follows::

        C·dV/dt = g·(E − V) + Σ g′·(E′ − V) + I

    The sum is over the open conductances g′ of its channels, with their reversal potentials E′. I is the current from
    its receptors, its neighbours and outside. The voltage takes steps of backward Euler, and the gates of exponential
    Euler, so it is stable at any step. The gate m of the channel "Na" is the variable `Na_m`.

    Example:
        >>> spiking_tip = Compartment(capacitance_pf=[30, 15], channels={"Na": DendriticSpike(rise_ns=[0, 30])})
    """

    capacitance_pf: Positive = 20
    """C, the membrane's capacitance."""
    leak_ns: NonNegative = 1
    """g, the conductance of the leak."""
    leak_mv: Number = -60
    """E, the reversal potential of the leak."""
    initial_mv: Number | None = None
    """The voltage at which it starts, with its gates at equilibrium. By default it is E."""
    channels: _Channels = Field(default_factory=lambda: Models({}))
    """A dict by name. Each is a `Channel` that has a `conductance_ns`, or a `DendriticSpike`."""

    @classmethod
    def of(cls, tree: Any, capacitance_pf_per_um2: Any = 0.01, leak_s_per_m2: Any = 0.5, **settings: Any) -> Self:
        """Makes the branches of a reconstructed cell, each of its own size.

        Args:
            tree: A tree from `Tree.of`.
            capacitance_pf_per_um2: The capacitance of the membrane. 0.01 is 1 µF/cm².
            leak_s_per_m2: The conductance of its leak. 1 S/m² is 0.1 mS/cm².
            **settings: Any other settings. A channel with no `conductance_ns` gets it from its `density`.

        Returns:
            The model for the population's `branch`.
        """
        return cls._of(
            tree.morphology, slice(1, None), capacitance_pf_per_um2, leak_s_per_m2, **{"channels": {}} | settings
        )

    def rest(self, clock: Clock) -> State:
        return self._at_rest()

    def step(self, state: State, given: State, clock: Clock) -> State:
        return self._stepped(state, given, clock)


class HodgkinHuxley(_Membrane, SomaModel):
    """A soma whose spikes arise from its ion channels. By default they are those of Hodgkin & Huxley (1952).

    Its voltage V follows the equation of a `Compartment`, and is stepped in the same way. The default channels give::

        C·dV/dt = g·(E − V) + g_Na·m³·h·(50 − V) + g_K·n⁴·(−77 − V) + I

    The defaults are for 10,000 µm² of the squid's axon at 6.3 °C. So 100 pA is 1 µA/cm², g_Na is 12,000 nS and g_K
    3,600 nS. A spike is a rise of V through `spike_mv`, and resets nothing.

    Example:
        >>> soma = HodgkinHuxley()
        >>> blocked = soma.replace(channels=soma.channels | {"Na": soma.channels["Na"].replace(conductance_ns=0)})
    """

    capacitance_pf: Positive = 100
    """C, the membrane's capacitance."""
    leak_ns: NonNegative = 30
    """g, the conductance of the leak."""
    leak_mv: Number = -54.3
    """E, the reversal potential of the leak."""
    initial_mv: Number | None = -65
    """The voltage at which it starts, with its gates at equilibrium. With None it is E."""
    channels: _Channels = Field(default_factory=lambda: Models(hodgkin_huxley_channels(area_um2=10_000)))
    """A dict by name, as for a `Compartment`."""
    spike_mv: Number = 0
    """The voltage whose crossing counts as a spike."""

    @classmethod
    def of(cls, tree: Any, capacitance_pf_per_um2: Any = 0.01, leak_s_per_m2: Any = 3, **settings: Any) -> Self:
        """Makes the soma of a reconstructed cell, with its size.

        Args:
            tree: A tree from `Tree.of`.
            capacitance_pf_per_um2: The capacitance of the membrane. 0.01 is 1 µF/cm².
            leak_s_per_m2: The conductance of its leak. 1 S/m² is 0.1 mS/cm².
            **settings: Any other settings. A channel with no `conductance_ns` gets it from its `density`.

        Returns:
            The model for the population's `soma`.
        """
        settings = {"channels": hodgkin_huxley_channels()} | settings
        return cls._of(tree.morphology, 0, capacitance_pf_per_um2, leak_s_per_m2, **settings)

    def rest(self, clock: Clock) -> State:
        return self._at_rest()

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        after = self._stepped(state, given, clock)
        return after, (state.voltage_mv < self.spike_mv) & (after.voltage_mv >= self.spike_mv)
