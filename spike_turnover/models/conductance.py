"""The conductance-based cell of Drion et al. (2018), and its receptors."""

from typing import Any

from pydantic import Field

from ..equations import Clock, State, sigmoid
from ..support.settings.base import Positive
from .kinds import SomaModel, WithSubsteps
from .settings.bursts import ConductanceConfig, ReceptorConfig

GATES = "mhnpqr"


def _s_curve(voltage_mv: Any, a: float, b: float) -> Any:
    """S(a, b)."""
    return sigmoid(voltage_mv * (-1 / b) - a / b)


def _curve(voltage_mv: Any, base: float, span: float, a: float, b: float) -> Any:
    return base + span * _s_curve(voltage_mv, a, b)


class ConductanceSoma(WithSubsteps, SomaModel):
    """The conductance-based cell of Drion et al. (2018). It takes substeps of at most 0.02 ms.

    It fires tonically when depolarised and, through its T-type calcium current, in bursts when hyperpolarised. With
    currents in µA/cm², conductances in mS/cm² and a capacitance of 1 µF/cm², its voltage V and calcium c follow::

        dV/dt = I − I_Na − I_K − I_KCa − I_T − I_H − I_leak
        I_Na   = g_Na·m³·h·(V − E_Na)
        I_K    = g_K·n⁴·(V − E_K)
        I_KCa  = g_KCa·(c/(c + c_half))²·(V − E_K)
        I_T    = g_T·p³·q·(V − E_Ca)
        I_H    = g_H·r·(V − E_H)
        I_leak = g_leak·(V − E_leak)
        dc/dt  = −k_in·I_T − k_out·c

    I is the current that the cell is given. Each g is a conductance of `config`, and each E a reversal potential.
    c_half, k_in and k_out are its `calcium_half`, `calcium_influx` and `calcium_removal_per_ms`. Each gate x of m, h,
    n, p, q and r relaxes to a steady value, with a time constant that also depends on V::

        τ_x·dx/dt = S(a, b) − x
        τ_x = base + span·S(a′, b′)
        S(a, b) = 1/(1 + exp((V + a)/b))

    For m, `config.m_steady` gives (a, b), and `config.m_tau_ms` gives (base, span, a′, b′); likewise for the others.
    τ_h is also multiplied by the curve `config.h_tau_factor`. A spike is a rise of V through `config.spike_mv`.
    """

    config: ConductanceConfig = Field(default_factory=ConductanceConfig)
    """The conductances, reversal potentials and gates."""
    capacitance_pf: Positive = 100
    """The membrane's capacitance. It sets the area over which a current in pA spreads."""

    def _longest_step_ms(self) -> float:
        return 0.02

    def rest(self, clock: Clock) -> State:
        config = self.config
        state = State(voltage_mv=config.initial_mv, **self.kinetics(config.initial_mv)[0])
        return state.replace(calcium=-config.calcium_influx / config.calcium_removal_per_ms * self.t_current_ua(state))

    def kinetics(self, voltage_mv: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """The steady value and the time constant in ms of each gate."""
        config = self.config
        steady = {gate: _s_curve(voltage_mv, *getattr(config, f"{gate}_steady")) for gate in GATES}
        tau_ms = {gate: _curve(voltage_mv, *getattr(config, f"{gate}_tau_ms")) for gate in GATES}
        return steady, tau_ms | {"h": tau_ms["h"] * _curve(voltage_mv, *config.h_tau_factor)}

    def t_current_ua(self, state: State) -> Any:
        return self.config.calcium_msiemens * state.q * state.p**3 * (state.voltage_mv - self.config.calcium_mv)

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        return self.advanced(state, given.current_pa / self.capacitance_pf, clock.step_ms)

    def advanced(self, state: State, current_ua: Any, step_ms: float) -> tuple[State, Any]:
        """One Euler step of dV/dt = I − I_Na − I_K − I_KCa − I_T − I_H − I_leak."""
        config, before_mv, t_current_ua = self.config, state.voltage_mv, self.t_current_ua(state)
        opened = state.calcium / (state.calcium + config.calcium_half)
        potassium_msiemens = config.potassium_msiemens * state.n**4 + config.calcium_potassium_msiemens * opened**2
        outward_ua = (
            t_current_ua
            + config.sodium_msiemens * state.h * state.m**3 * (before_mv - config.sodium_mv)
            + config.leak_msiemens * (before_mv - config.leak_mv)
            + potassium_msiemens * (before_mv - config.potassium_mv)
            + config.h_current_msiemens * state.r * (before_mv - config.h_current_mv)
        )
        kinetics = self.kinetics(before_mv)
        gates = {gate: getattr(state, gate) + gate_change(gate, state, kinetics, step_ms) for gate in GATES}
        loss = config.calcium_influx * t_current_ua + config.calcium_removal_per_ms * state.calcium
        voltage_mv = before_mv + step_ms * (current_ua - outward_ua)
        after = State(voltage_mv=voltage_mv, **gates, calcium=state.calcium - step_ms * loss)
        return after, (before_mv < config.spike_mv) & (voltage_mv >= config.spike_mv)


def gate_change(gate: str, state: State, kinetics: Any, step_ms: float) -> Any:
    """In one Euler step, given the cell's `kinetics`."""
    steady, tau_ms = kinetics
    return step_ms * ((steady[gate] - getattr(state, gate)) / tau_ms[gate])


def transmitter_at(config: ReceptorConfig, voltage_mv: Any) -> Any:
    """T, the transmitter that a cell releases at this voltage, from 0 to 1."""
    return _s_curve(voltage_mv, *config.release)


def opened_next(config: ReceptorConfig, kind: str, opened: Any, transmitter: Any, step_ms: float) -> Any:
    """ds/dt = α·T·(1 − s) − β·s, for "ampa", "gaba_a" or "gaba_b"."""
    opening, closing = (getattr(config, f"{kind}_{rate}_per_ms") for rate in ("opening", "closing"))
    return opened + step_ms * (transmitter * (opening * (1 - opened)) - closing * opened)


def synaptic_ua(config: ReceptorConfig, voltage_mv: Any, gaba_a: Any, gaba_b: Any, excitation_msiemens: Any) -> Any:
    """Into an excitatory cell."""
    return (
        config.gaba_a_msiemens * gaba_a * (config.gaba_a_mv - voltage_mv)
        + config.gaba_b_msiemens * gaba_b * (config.gaba_b_mv - voltage_mv)
        + excitation_msiemens * (config.ampa_mv - voltage_mv)
    )
