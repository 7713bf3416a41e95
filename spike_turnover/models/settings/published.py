"""The cell and the calcium of Malakasis, Chavlis & Poirazi (2023)."""

from typing import Literal

from pydantic import Field

from ...support.settings.base import Count, NonNegative, Number, Positive, PositiveCount, Settings, Share, TimeConstant


class CellConfig(Settings):
    """One type of cell. Voltages are mV above rest; the defaults are the pyramidal cell's."""

    branches: PositiveCount = 10
    """Dendritic branches on each cell."""
    branch_kind: Literal["spiking", "sublinear", "linear"] = "spiking"
    """How a branch sums its input."""
    branch_tau_ms: TimeConstant = 20
    """Leak of a branch."""
    sublinear_exponent: Positive = Field(default=0.7, le=1)
    """The power of its summed input that a sublinear branch adds."""
    branch_threshold_mv: Positive = 25
    """A spiking branch fires above this, counting the back-propagating spike."""
    branch_spike_mv: NonNegative = 50
    """The voltage that a dendritic spike sets."""
    branch_spike_gain: NonNegative | None = None
    """It sets this much more for each mV above the threshold; null is all or none, as published."""
    branch_spike_most_mv: NonNegative | None = None
    """The most that such a graded spike sets; null has no limit."""
    branch_spike_interval_ms: PositiveCount = 71
    """The shortest time between two spikes of a branch."""
    branch_first_spike_ms: Count = 70
    """The first time in a trial at which a branch can spike."""
    coupling: NonNegative = 0.12
    """The share of the summed branch voltages that reaches the soma each ms."""
    soma_tau_ms: TimeConstant = 30
    """Leak of the soma."""
    soma_threshold_mv: Positive = 20
    """The soma fires above this."""
    soma_spike_interval_ms: PositiveCount = 3
    """The shortest time between two somatic spikes."""
    capacitance_pf: Positive = 200
    """Turns a receptor's or an injected current into voltage. The published model has no currents."""
    backprop_mv: NonNegative = 30
    """Height of the back-propagating spike."""
    backprop_tau_ms: TimeConstant = 17
    """Decay of the back-propagating spike."""
    adaptation_step: Share = 0.18
    """Adaptation conductance gained with each spike."""
    adaptation_reversal_mv: Number = -10
    """The voltage toward which adaptation pulls."""
    adaptation_tau_ms: TimeConstant = 180
    """Decay of adaptation."""
    excitable_adaptation_tau_ms: TimeConstant = 110
    """Decay of adaptation while the cell is excitable."""
    excitable_above: Share = 0.2
    """A cell is excitable while its excitability exceeds this."""


class CalciumConfig(Settings):
    """Calcium that a plastic synapse gains when its spike meets a depolarised branch."""

    gain: NonNegative = 1.1
    """The most that one spike adds."""
    above_mv: Number = 1
    """No calcium enters at or below this depolarisation."""
    half_mv: Number = 30
    """The depolarisation at which half the gain enters."""
    slope_mv: Positive = 5
    """Width of that sigmoid."""
