"""Ion channels: what one defines, and those of the striatal neuron of Dorman & Blackwell (2021)."""

from abc import abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import expit, exprel

from ...config.base import Count, NonNegative, Number, Positive
from ...equations import State
from ...equations.model import Model
from ...support.door import released

Densities = tuple[NonNegative, NonNegative, NonNegative]


class Gate(NamedTuple):
    """It relaxes to `steady`. With a `tau_ms` of 0 a voltage gate is there at once."""

    steady: Any
    tau_ms: Any

    @classmethod
    def of_rates(cls, opening_per_ms: Any, closing_per_ms: Any) -> Self:
        return cls(opening_per_ms / (opening_per_ms + closing_per_ms), 1 / (opening_per_ms + closing_per_ms))


class Channel(Model):
    """A conductance of density × area × `open_share`. Densities are in S/m²."""

    reversal_mv: Number
    densities: Densities = (0, 0, 0)
    """In each of three zones of distance from the root."""
    zone_ends_um: tuple[Positive, Positive] = (26.1, 50)
    spine_density: NonNegative = 0
    slab: Count | None = None
    """For a calcium channel: the slab of a spine that its current enters, and whose calcium its gates feel."""

    def gates(self, voltage_mv: np.ndarray) -> dict[str, Gate]:
        """They are tabulated, so any NumPy function will do."""
        return {}

    def calcium_gates(self, calcium_um: Any) -> dict[str, Gate]:
        """In spines only. This and `open_share` are compiled, so they use `spike_turnover.equations`."""
        return {}

    @abstractmethod
    def open_share(self, gates: State) -> Any: ...

    def density(self, radial_um: np.ndarray) -> np.ndarray:
        return np.array(self.densities, float)[np.searchsorted(self.zone_ends_um, radial_um, "right")]


def _falling(voltage_mv: np.ndarray, half_mv: float, width_mv: float) -> np.ndarray:
    return expit((half_mv - voltage_mv) / width_mv)


def _ramp(voltage_mv: np.ndarray, knee_mv: float, width_mv: float) -> np.ndarray:
    """x/(e^(x/width) − 1), for x = V − knee."""
    return width_mv / exprel((voltage_mv - knee_mv) / width_mv)


class NaF(Channel):
    reversal_mv: Number = 50
    densities: Densities = (17611, 720.3, 126.05)

    def gates(self, voltage_mv: np.ndarray) -> dict[str, Gate]:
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

    def gates(self, voltage_mv: np.ndarray) -> dict[str, Gate]:
        v = voltage_mv
        return {
            "m": Gate.of_rates(1.5227 * _falling(v, -22.341, -13), 0.38068 * _falling(v, -2.341, 11)),
            "h": Gate.of_rates(0.29195 * _falling(v, -127.846, 22), 0.18073 * _falling(v, -61.846, -11)),
        }


class KaS(_Potassium):
    densities: Densities = (918.22, 121.14, 1.7041)

    def gates(self, voltage_mv: np.ndarray) -> dict[str, Gate]:
        v = voltage_mv
        return {
            "m": Gate.of_rates(108.11 * _falling(v, 93.59, -16.295), 1705795 * _falling(v, -392.529, 21.8235)),
            "h": Gate.of_rates(62977 * _falling(v, -1219.557, 64.539), 0.0031667 * _falling(v, 1.807, -26.201)),
        }


class Krp(_Potassium):
    densities: Densities = (27.253, 27.253, 27.253)

    def gates(self, voltage_mv: np.ndarray) -> dict[str, Gate]:
        return {
            "m": Gate.of_rates(0.048 * np.exp(voltage_mv / 20), 0.0072 * np.exp(-voltage_mv / 40)),
            "h": Gate(0.13 + 0.87 * _falling(voltage_mv, -56, 15), 864 + 12480 * _falling(voltage_mv, -42, 13)),
        }


class Kir(_Potassium):
    densities: Densities = (3.1831, 28.961, 12.264)

    def gates(self, voltage_mv: np.ndarray) -> dict[str, Gate]:
        opening_per_ms = 1.7739e-5 * np.exp(-(voltage_mv + 19.781) / 11)
        return {"m": Gate.of_rates(opening_per_ms, 2.2174 * _falling(voltage_mv, 20.219, -40))}

    def open_share(self, gates: State) -> Any:
        return gates.m


class _Calcium(Channel):
    reversal_mv: Number = 140
    slab: Count | None = 1


@released("settings.old_names")
class _LType(_Calcium):
    """Calcium inactivates it."""

    inactivation_ms: Positive = 22.15
    calcium_half_micromolar: Positive = 0.12
    calcium_tau_ms: Positive = 142

    def calcium_gates(self, calcium_um: Any) -> dict[str, Gate]:
        steady = 1 / (1 + (calcium_um / self.calcium_half_micromolar) ** 4)
        return {"z": Gate(steady, self.calcium_tau_ms)}

    def open_share(self, gates: State) -> Any:
        return gates.m * gates.h * gates.z**2


class CaL13(_LType):
    spine_density: NonNegative = 0.7
    slab: Count | None = 0

    def gates(self, voltage_mv: np.ndarray) -> dict[str, Gate]:
        return {
            "m": Gate.of_rates(3 * _falling(voltage_mv, 5, -18), 4 * _falling(voltage_mv, -52, 8)),
            "h": Gate(_falling(voltage_mv, -37, 5), self.inactivation_ms),
        }


class CaL12(_LType):
    spine_density: NonNegative = 2.3

    def gates(self, voltage_mv: np.ndarray) -> dict[str, Gate]:
        return {
            "m": Gate.of_rates(-0.44 * _ramp(voltage_mv, -4, -8), 0.142 * _ramp(voltage_mv, 4, 5)),
            "h": Gate(0.83 + 0.17 * _falling(voltage_mv, -55, 8), self.inactivation_ms),
        }


class CaR(_Calcium):
    spine_density: NonNegative = 17.3

    def gates(self, voltage_mv: np.ndarray) -> dict[str, Gate]:
        return {
            "m": Gate.of_rates(0.12 * np.exp((voltage_mv - 10) / 28), 4 * _ramp(voltage_mv, -148, 13.6)),
            "h": Gate.of_rates(0.0025 * _ramp(voltage_mv, -100, 17), 0.005 * np.exp((voltage_mv - 10) / 30)),
        }

    def open_share(self, gates: State) -> Any:
        return gates.m**3 * gates.h


def striatal_channels() -> dict[str, Channel]:
    """The published channels by name, to add to or to change."""
    return {kind.__name__: kind() for kind in (NaF, KaF, KaS, Krp, Kir, CaL13, CaL12, CaR)}
