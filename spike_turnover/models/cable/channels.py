"""Ion channels: what one defines, Hodgkin & Huxley's, and those of the striatal neuron of Dorman & Blackwell (2021)."""

from abc import abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np

from ...equations import State, exp, exprel, sigmoid
from ...equations.model import Model
from ...support.settings.base import Count, NonNegative, Number, Positive

Densities = tuple[NonNegative, NonNegative, NonNegative]
NS_PER_UM2 = 1e-3
"""One S/m²."""


class Gate(NamedTuple):
    """One gate of an ion channel, at each of some voltages or calcium levels.

    Its open share x follows τ·dx/dt = x_steady − x.
    """

    steady: Any
    """x_steady, the share from 0 to 1 that the gate relaxes to."""
    tau_ms: Any
    """τ, its time constant. With 0, a voltage gate is at its steady value at once."""

    @classmethod
    def of_rates(cls, opening_per_ms: Any, closing_per_ms: Any) -> Self:
        """The gate that follows dx/dt = α·(1 − x) − β·x.

        Args:
            opening_per_ms: α, as a number or an array.
            closing_per_ms: β, likewise.

        Returns:
            A gate with the steady value α/(α + β) and the time constant 1/(α + β).

        Example:
            >>> Gate.of_rates(opening_per_ms=3, closing_per_ms=1)
            Gate(steady=0.75, tau_ms=0.25)
        """
        return cls(opening_per_ms / (opening_per_ms + closing_per_ms), 1 / (opening_per_ms + closing_per_ms))


class Channel(Model):
    """The base of every ion channel. A subclass writes `open_share`, and usually `gates`.

    It fits a `Compartment`, a `HodgkinHuxley` soma and a `CableNeuron`.

    In a membrane of area A at the voltage V, the channel passes the inward current::

        I = ρ·A·o·(E − V)

    ρ is its `density`, o its `open_share`, and E its `reversal_mv`. A `conductance_ns` takes the place of ρ·A.

    Example:
        >>> class SlowPotassium(Channel):
        ...     def gates(self, voltage_mv):
        ...         return {"n": Gate(steady=sigmoid((voltage_mv + 35) / 10), tau_ms=50)}
        ...
        ...     def open_share(self, gates):
        ...         return gates.n
        >>> SlowPotassium(reversal_mv=-90, densities=(5, 1, 0)).density(np.array([10, 40, 100]))
        array([5., 1., 0.])
    """

    reversal_mv: Number
    """E, the voltage toward which its current pulls."""
    densities: Densities = (0, 0, 0)
    """Its conductance in S/m², in each of three zones of distance from the root."""
    zone_ends_um: tuple[Positive, Positive] = (26.1, 50)
    """Where the first and the second zone end, in µm from the root in a straight line."""
    spine_density: NonNegative = 0
    """Its conductance in spines, in S/m²."""
    slab: Count | None = None
    """For a calcium channel: the slab of a spine that its current enters, and whose calcium its gates feel."""
    conductance_ns: NonNegative | None = None
    """In a `Compartment` or a `HodgkinHuxley` soma: its conductance when it is fully open, in place of a density."""

    def gates(self, voltage_mv: Any) -> dict[str, Gate]:
        """Defines the gates that voltage moves. Write it with `spike_turnover.equations`.

        A `CableNeuron` puts the gates in a table, so for that alone any NumPy function will do.

        Args:
            voltage_mv: The voltage of the membrane, or those of the table.

        Returns:
            Each gate by name, at those voltages. By default there are none.
        """
        return {}

    def calcium_gates(self, calcium_um: Any) -> dict[str, Gate]:
        """Defines the gates that calcium moves, in spines only. Write it with `spike_turnover.equations`.

        Args:
            calcium_um: The calcium in the channel's `slab`, in µM.

        Returns:
            Each gate by name, at that calcium. By default there are none.
        """
        return {}

    @abstractmethod
    def open_share(self, gates: State) -> Any:
        """Combines the gates, as in m³·h. Write it with `spike_turnover.equations`.

        Args:
            gates: The present value of each gate, under its name.

        Returns:
            The share of the conductance that is open, from 0 to 1.
        """

    def density(self, radial_um: np.ndarray) -> np.ndarray:
        """Says where the channel lies. By default it looks up `densities`.

        Args:
            radial_um: Each compartment's straight distance from the root, [compartments].

        Returns:
            The conductance of each in S/m², [compartments].
        """
        return np.array(self.densities, float)[np.searchsorted(self.zone_ends_um, radial_um, "right")]


def feels_calcium(channel: Channel) -> bool:
    return type(channel).calcium_gates is not Channel.calcium_gates


def _falling(voltage_mv: Any, half_mv: float, width_mv: float) -> Any:
    return sigmoid((half_mv - voltage_mv) / width_mv)


def _ramp(voltage_mv: Any, knee_mv: float, width_mv: float) -> Any:
    """x/(e^(x/width) − 1), for x = V − knee."""
    return width_mv / exprel((voltage_mv - knee_mv) / width_mv)


class SquidSodium(Channel):
    reversal_mv: Number = 50
    densities: Densities = (1200, 1200, 1200)

    def gates(self, voltage_mv: Any) -> dict[str, Gate]:
        return {
            "m": Gate.of_rates(-0.1 * _ramp(voltage_mv, -40, -10), 4 * exp((voltage_mv + 65) / -18)),
            "h": Gate.of_rates(0.07 * exp((voltage_mv + 65) / -20), _falling(voltage_mv, -35, -10)),
        }

    def open_share(self, gates: State) -> Any:
        return gates.m**3 * gates.h


class SquidPotassium(Channel):
    reversal_mv: Number = -77
    densities: Densities = (360, 360, 360)

    def gates(self, voltage_mv: Any) -> dict[str, Gate]:
        return {"n": Gate.of_rates(-0.01 * _ramp(voltage_mv, -55, -10), 0.125 * exp((voltage_mv + 65) / -80))}

    def open_share(self, gates: State) -> Any:
        return gates.n**4


def hodgkin_huxley_channels(area_um2: float | None = None) -> dict[str, Channel]:
    """With an area, they have a `conductance_ns`."""
    channels = {"Na": SquidSodium(), "K": SquidPotassium()}
    if area_um2 is None:
        return channels
    return {
        name: each.replace(conductance_ns=NS_PER_UM2 * each.densities[0] * area_um2) for name, each in channels.items()
    }


class NaF(Channel):
    reversal_mv: Number = 50
    densities: Densities = (17611, 720.3, 126.05)

    def gates(self, voltage_mv: Any) -> dict[str, Gate]:
        bell = _falling(voltage_mv, -64.395, 8) * _falling(voltage_mv, -64.395, -8)
        return {
            "m": Gate(_falling(voltage_mv, -27.395, -10), 0.35277 + 7.4169 * bell),
            "h": Gate(_falling(voltage_mv, -43.825, 6), 0.57977 + 2.5262 * _falling(voltage_mv, -25.825, 3)),
        }

    def open_share(self, gates: State) -> Any:
        return gates.m**3 * gates.h


class _Potassium(Channel):
    reversal_mv: Number = -90

    def open_share(self, gates: State) -> Any:
        return gates.m**2 * gates.h


class KaF(_Potassium):
    densities: Densities = (592.75, 198.78, 70.223)

    def gates(self, voltage_mv: Any) -> dict[str, Gate]:
        v = voltage_mv
        return {
            "m": Gate.of_rates(1.5227 * _falling(v, -22.341, -13), 0.38068 * _falling(v, -2.341, 11)),
            "h": Gate.of_rates(0.29195 * _falling(v, -127.846, 22), 0.18073 * _falling(v, -61.846, -11)),
        }


class KaS(_Potassium):
    densities: Densities = (918.22, 121.14, 1.7041)

    def gates(self, voltage_mv: Any) -> dict[str, Gate]:
        v = voltage_mv
        return {
            "m": Gate.of_rates(108.11 * _falling(v, 93.59, -16.295), 1705795 * _falling(v, -392.529, 21.8235)),
            "h": Gate.of_rates(62977 * _falling(v, -1219.557, 64.539), 0.0031667 * _falling(v, 1.807, -26.201)),
        }


class Krp(_Potassium):
    densities: Densities = (27.253, 27.253, 27.253)

    def gates(self, voltage_mv: Any) -> dict[str, Gate]:
        return {
            "m": Gate.of_rates(0.048 * exp(voltage_mv / 20), 0.0072 * exp(-voltage_mv / 40)),
            "h": Gate(0.13 + 0.87 * _falling(voltage_mv, -56, 15), 864 + 12480 * _falling(voltage_mv, -42, 13)),
        }


class Kir(_Potassium):
    densities: Densities = (3.1831, 28.961, 12.264)

    def gates(self, voltage_mv: Any) -> dict[str, Gate]:
        opening_per_ms = 1.7739e-5 * exp(-(voltage_mv + 19.781) / 11)
        return {"m": Gate.of_rates(opening_per_ms, 2.2174 * _falling(voltage_mv, 20.219, -40))}

    def open_share(self, gates: State) -> Any:
        return gates.m


class _Calcium(Channel):
    reversal_mv: Number = 140
    slab: Count | None = 1


class _LType(_Calcium):
    """Calcium inactivates it."""

    inactivation_ms: Positive = 22.15
    """The time constant of the gate h."""
    calcium_half_micromolar: Positive = 0.12
    """The calcium that half closes the gate z."""
    calcium_tau_ms: Positive = 142
    """The time constant of z."""

    def calcium_gates(self, calcium_um: Any) -> dict[str, Gate]:
        steady = 1 / (1 + (calcium_um / self.calcium_half_micromolar) ** 4)
        return {"z": Gate(steady, self.calcium_tau_ms)}

    def open_share(self, gates: State) -> Any:
        return gates.m * gates.h * gates.z**2


class CaL13(_LType):
    spine_density: NonNegative = 0.7
    slab: Count | None = 0

    def gates(self, voltage_mv: Any) -> dict[str, Gate]:
        return {
            "m": Gate.of_rates(3 * _falling(voltage_mv, 5, -18), 4 * _falling(voltage_mv, -52, 8)),
            "h": Gate(_falling(voltage_mv, -37, 5), self.inactivation_ms),
        }


class CaL12(_LType):
    spine_density: NonNegative = 2.3

    def gates(self, voltage_mv: Any) -> dict[str, Gate]:
        return {
            "m": Gate.of_rates(-0.44 * _ramp(voltage_mv, -4, -8), 0.142 * _ramp(voltage_mv, 4, 5)),
            "h": Gate(0.83 + 0.17 * _falling(voltage_mv, -55, 8), self.inactivation_ms),
        }


class CaR(_Calcium):
    spine_density: NonNegative = 17.3

    def gates(self, voltage_mv: Any) -> dict[str, Gate]:
        return {
            "m": Gate.of_rates(0.12 * exp((voltage_mv - 10) / 28), 4 * _ramp(voltage_mv, -148, 13.6)),
            "h": Gate.of_rates(0.0025 * _ramp(voltage_mv, -100, 17), 0.005 * exp((voltage_mv - 10) / 30)),
        }

    def open_share(self, gates: State) -> Any:
        return gates.m**3 * gates.h


def striatal_channels() -> dict[str, Channel]:
    """The channels of the striatal projection neuron of Dorman & Blackwell (2021), to add to or to change.

    Returns:
        A new dict by name, with sodium (NaF), potassium (KaF, KaS, Krp, Kir) and calcium (CaL13, CaL12, CaR).

    Example:
        >>> channels = striatal_channels()
        >>> channels["Kir"] = channels["Kir"].replace(reversal_mv=-85)
    """
    return {kind.__name__: kind() for kind in (NaF, KaF, KaS, Krp, Kir, CaL13, CaL12, CaR)}
