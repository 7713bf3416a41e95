"""The network for patterns in time: delayed synapses with peak tags, onto branches that hold their peaks."""

import math

import numpy as np

from ..config import Config
from ..data.encoders.recordings import usual_peak
from ..learning.learner import Learner
from ..learning.rules.error_gated import PeakTagRule
from ..learning.stopping import TrialLimit
from ..models.peaks import LevelSoma, PeakBranch, PeakTag
from ..network import Network, Population, Synapses
from ..network.wiring import even_cells, inputs_near
from ..support.memory import require_network_memory
from ..support.seeding import generator
from .circuit import PIXELS, PYRAMIDAL
from .kinds.branch_turnover import DelayTurnover


def _usual_input(config: Config) -> tuple[float, float]:
    """An input's usual peak in spikes, and what that adds to a branch at weight 1, in mV."""
    drive_mv = config.time.input_thresholds * config.network.pyramidal.branch_threshold_mv
    return usual_peak(config.preparation.timed, config.time.tau_steps), drive_mv


def build_timed_network(config: Config, classes: int) -> Network:
    net, time, layout, step_ms = config.network, config.time, config.preparation.timed.layout, config.step_ms
    cell = net.pyramidal.model_copy(update={"branch_kind": "linear"} if net.linear_dendrites else {})
    cells, count, tau_ms = classes * net.cells_per_class(classes), net.plastic_synapses, time.tau_steps * step_ms
    require_network_memory(count, cells * cell.branches)
    models = {"soma": LevelSoma(cell=cell), "branch": PeakBranch(cell=cell, tau_ms=tau_ms)}
    population = Population(cells, cell, **models)  # type: ignore[arg-type]

    rng, inputs = generator(config.seed, "timed wiring"), math.prod(layout)
    branch = even_cells(rng, np.arange(population.total_branches), count)
    centres = rng.integers(inputs, size=population.total_branches)[branch]
    source = inputs_near(rng, centres, net.receptive_field_pixels, layout)
    if time.clock_inputs:
        source = np.where(
            rng.random(count) < time.clock_share, inputs + rng.integers(time.clock_inputs, size=count), source
        )
    peak_spikes, drive_mv = _usual_input(config)
    synapses = Synapses(
        PIXELS,
        PYRAMIDAL,
        source=source,
        branch=branch,
        weight=rng.uniform(net.initial_weight_min, net.initial_weight_max, count),
        gain_mv=drive_mv / peak_spikes,
        plasticity=PeakTag(tau_ms=tau_ms),
        plastic=True,
        delay_ms=rng.integers(time.delay_steps + 1, size=count) * step_ms,
    )
    return Network({PIXELS: inputs + time.clock_inputs}, {PYRAMIDAL: population}, {PIXELS: synapses}, step_ms=step_ms)


def timed_learner(config: Config, classes: int) -> Learner:
    trials = config.stopping.max_trials
    rule = PeakTagRule(config.error_gated, PIXELS, classes, trials, *_usual_input(config))
    rule.decay_every_trials = config.turnover.every_trials
    return Learner(rule, DelayTurnover(config, PIXELS, config.preparation.timed.layout), TrialLimit(trials))
