"""Models that couple cells, read their ends and draw random numbers, as a user would write them."""

import numpy as np

import spike_turnover as st
from spike_turnover.equations import State, clip, exp, integrate, sigmoid, where


class Leaky(st.SomaModel):
    """It also keeps a running mean of its voltage."""

    tau_ms: float = 20
    noise_mv: float = 0

    def rest(self, clock):
        return State(voltage_mv=-60, slow_mv=-60)

    def rates(self, state, given, clock):
        rate = (-60 - state.voltage_mv) / self.tau_ms + given.current_pa / 200
        if np.any(self.noise_mv):
            rate += self.noise_mv * (2 / self.tau_ms) ** 0.5 * clock.noise("voltage")
        return State(voltage_mv=rate, slow_mv=(state.voltage_mv - state.slow_mv) / 10)

    def step(self, state, given, clock):
        after = integrate(self.rates, state.replace(voltage_mv=state.voltage_mv + given.input_mv), given, clock)
        return after, after.voltage_mv > -50

    def reset(self, state, clock):
        return state.replace(voltage_mv=-60)


class Modulator(st.SomaModel):
    """A level that fades, and that takes up what synapses spill."""

    initial: float = 1

    def rest(self, clock):
        return State(voltage_mv=0, level=self.initial)

    def step(self, state, given, clock):
        level = state.level + clock.step_ms * (getattr(given, "spilled", 0) - state.level / 100)
        return state.replace(level=level), False


class Gap(st.SynapseModel):
    conductance_ns: float = 3

    def couple(self, state, site, clock):
        return State(current_pa=self.conductance_ns * state.weight * (site.source.voltage_mv - site.voltage_mv))


class Graded(st.SynapseModel):
    conductance_ns: float = 2

    def couple(self, state, site, clock):
        released = sigmoid((site.source.voltage_mv + 55) / 2)
        return State(current_pa=self.conductance_ns * state.weight * released * (-80 - site.voltage_mv))


class SaturatingNMDA(st.SynapseModel):
    def rest(self, clock):
        return State(transmitter=0, opened=0)

    def on_arrival(self, state, site, clock):
        return state.replace(transmitter=state.transmitter + 1)

    def rates(self, state, site, clock):
        opening = 0.5 * state.transmitter * (1 - state.opened)
        return State(transmitter=-state.transmitter / 2, opened=opening - state.opened / 100)

    def step(self, state, site, clock):
        return integrate(self.rates, state, site, clock)

    def couple(self, state, site, clock):
        block = 1 + exp(-0.062 * site.voltage_mv) / 3.57
        return State(current_pa=-5 * state.weight * state.opened * site.voltage_mv / block)


class VoltageRule(st.SynapseModel):
    def on_arrival(self, state, site, clock):
        return state.replace(weight=state.weight - 0.002 * clip(site.cell.slow_mv + 58, 0, 100))

    def step(self, state, site, clock):
        rate = 1e-5 * (site.source.slow_mv + 60) * clip(site.cell.voltage_mv + 55, 0, 100)
        return state.replace(weight=state.weight + rate * clock.step_ms)


class ThreeFactors(st.SynapseModel):
    def rest(self, clock):
        return State(eligibility=0)

    def on_arrival(self, state, site, clock):
        return state.replace(eligibility=state.eligibility + 1)

    def on_cell_spike(self, state, site, clock):
        return state.replace(eligibility=state.eligibility - 0.5)

    def rates(self, state, site, clock):
        return State(eligibility=-state.eligibility / 50, weight=0.001 * state.eligibility * site.third.level)

    def step(self, state, site, clock):
        return integrate(self.rates, state, site, clock)


class Unreliable(st.SynapseModel):
    """Releases by chance, and spills what it released onto its third cell."""

    chance: float = 0.5
    tau_ms: float = 5
    initial: float = 0

    def rest(self, clock):
        return State(released=self.initial)

    def decay(self, state, elapsed_ms):
        return state.replace(released=state.released * exp(-elapsed_ms / self.tau_ms))

    def transmit(self, state, amount, clock):
        return where(clock.uniform("release") < self.chance, amount, 0)

    def on_arrival(self, state, site, clock):
        return state.replace(released=state.released + where(clock.uniform("release") < self.chance, 1, 0))

    def couple(self, state, site, clock):
        return State(third=State(spilled=1e-3 * state.released))


class NoisyBranch(st.BranchModel):
    """Not linear in its current, since a second variable follows the new voltage."""

    leak_ns: float = 1

    def rest(self, clock):
        return State(voltage_mv=-60, highest_mv=-60)

    def step(self, state, given, clock):
        current_pa = given.current_pa + self.leak_ns * (-60 - state.voltage_mv) + 20 * clock.normal("current")
        voltage_mv = state.voltage_mv + given.input_mv + current_pa * clock.step_ms / 20
        return State(
            voltage_mv=voltage_mv, highest_mv=where(voltage_mv > state.highest_mv, voltage_mv, state.highest_mv)
        )


def network_of_everything(seed):
    """A random network in float64 with trees, coupling, noise, named inputs and settings that are arrays."""
    rng = np.random.default_rng(seed)
    points, trees, branches = rng.integers(3, 40), rng.integers(1, 20), rng.integers(1, 6)
    tree = st.Tree([rng.integers(-1, branch) for branch in range(branches)], rng.uniform(1, 50, branches))
    spike = st.DendriticSpike(threshold_mv=rng.uniform(-58, -50, (trees, 1)), rise_ns=rng.uniform(0, 30, branches))
    active = st.Compartment(capacitance_pf=rng.uniform(5, 30, trees * branches), channels={"Na": spike})
    populations = {
        "points": st.Population(points, soma=Leaky(tau_ms=rng.uniform(10, 30, points), noise_mv=2)),
        "trees": st.Population(
            trees,
            soma=st.HodgkinHuxley() if seed % 3 == 2 else st.LIF(refractory_ms=rng.uniform(0, 3, trees)),
            branch=NoisyBranch(leak_ns=rng.uniform(1, 2, branches)) if seed % 2 else active,
            tree=tree,
        ),
        "exact": st.Population(4, soma=st.ExactLIF(excitation_tau_ms=[1, 2, 5, 20])),
        "glia": st.Population(3, soma=Modulator(initial=rng.random(3))),
    }
    sizes = {"in": 10} | {name: each.cells for name, each in populations.items()}

    def synapses(pre, post, count, wiring=None, **options):
        targets = populations[post].total_branches
        wiring = wiring or {"source": rng.integers(sizes[pre], size=count), "branch": rng.integers(targets, size=count)}
        return st.Synapses(pre, post, **wiring, weight=rng.random(len(wiring["source"])), **options)

    def third(count):
        return {"third": "glia", "third_cell": rng.integers(3, size=count)}

    unreliable = Unreliable(chance=rng.random(50), tau_ms=rng.uniform(2, 9, 50), initial=rng.random(50))
    nmda = st.NMDAReceptor(peak_ns=rng.uniform(5, 20, branches))
    depressing = st.ShortTermPlasticity(recovery_tau_ms=rng.choice([0, 20, 50], 37))
    projections = {
        "drive": synapses("in", "points", 50, gain_mv=6, plasticity=unreliable, delay_ms=1, **third(50)),
        "nmda": synapses("in", "trees", 37, receptor=nmda, plasticity=depressing),
        "shunt": synapses(
            "points", "trees", 9, site="soma", receptor=st.ConductanceReceptor(peak_ns=9, reversal_mv=-70)
        ),
        "gap": synapses("points", "points", 0, st.all_to_all(points, points), plasticity=Gap(conductance_ns=0.3)),
        "graded": synapses("points", "trees", 0, st.all_to_all(points, trees * branches), plasticity=Graded()),
        "sparse": synapses("trees", "points", 21, plasticity=Graded(conductance_ns=rng.random(21))),
        "saturating": synapses("points", "trees", 18, plasticity=SaturatingNMDA(), delay_ms=rng.uniform(0, 2, 18)),
        "voltage": synapses("points", "points", 33, gain_mv=0.5, plasticity=VoltageRule()),
        "reward": synapses("trees", "points", 20, gain_mv=1, plasticity=ThreeFactors(), **third(20)),
        "named": synapses("points", "exact", 30, into="excitation_pa"),
    }
    return st.Network({"in": 10}, populations, projections, step_ms=0.1).double()


INPUTS_OF_EVERYTHING = {
    "in": st.Poisson(150),
    "points": st.Current(500),
    "trees": [st.Current(900), st.Current(lambda time_ms: 5 * time_ms, branch=0)],
    "exact": st.Background(3000, through="named", weight=150),
}


def rewire(simulation):
    """Prunes, regrows and grows each projection."""
    network, rng = simulation.network, simulation.rng
    for synapses in network.projections.values():
        synapses.prune(rng.random(len(synapses)) < 0.2)
        sources, branches = network.size_of(synapses.pre), network.populations[synapses.post].total_branches
        chosen = np.flatnonzero(rng.random(len(synapses)) < 0.2)
        synapses.regrow(chosen, rng.integers(sources, size=len(chosen)), rng.integers(branches, size=len(chosen)), 0.3)
        settings = {name: rng.uniform(0.5, 1, 5) for model in synapses.plasticity for name, x in model if np.ndim(x)}
        settings |= {"third_cell": rng.integers(3, size=5)} if synapses.third else {}
        delay_ms = None if synapses.delay_ms is None else 1.5
        synapses.grow(rng.integers(sources, size=5), rng.integers(branches, size=5), 0.4, delay_ms, settings)


def simulation_of_everything(seed, engine="cpu", device="cpu"):
    simulation = st.Simulation(network_of_everything(seed).to(device), seed=seed, engine=engine)
    simulation.every(8, rewire)
    return simulation
