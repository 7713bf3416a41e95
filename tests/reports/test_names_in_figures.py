"""A user's name is drawn as it is written."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import RendererAgg

import spike_turnover as st
from spike_turnover.reports import baseline_figure, run_figures, sweep_figures
from spike_turnover.reports.canvas import png
from spike_turnover.studies.capacity.figure import states_figure
from spike_turnover.studies.capacity.measure import capacity

NAMES = ["_$a_$b", r"\$\oops$ $"]
RUNS = pd.DataFrame([(x, name, x + seed) for x in (1, 10, 100) for name in NAMES for seed in (0, 1)])
RUNS.columns = ["$x_$", "$hue_$", "value"]
COSTS = pd.DataFrame({"model": NAMES, "bytes": [10, 1000], "test_accuracy": 0.5, "synaptic_operations": 5.0})


def simulated():
    populations = {name: st.Population(2, soma=st.LIF()) for name in NAMES}
    synapses = {
        name: st.Synapses(name, name, source=[0], branch=[1], weight=1, gain_mv=1, plastic=True) for name in NAMES
    }
    simulation = st.Simulation(st.Network({}, populations, synapses, step_ms=1))
    return simulation.run(20, record=[f"{name}.spikes" for name in NAMES]).plot()


FIGURES = {
    "bars": (lambda: sweep_figures.bars_figure(RUNS, "$x_$", "$hue_$", {"value": "$y_$"}), ["$x_$", "$hue_$", "$y_$"]),
    "lines": (lambda: sweep_figures.lines_figure(RUNS.assign(p=""), "$x_$", "$hue_$", "p", "value", "$y_$"), ["$y_$"]),
    "confusion": (lambda: run_figures.confusion_figure(np.eye(2, 3, dtype=int), NAMES), []),
    "maps": (lambda: run_figures.maps_figure(np.ones((2, 3, 3)), NAMES), []),
    "cost": (lambda: baseline_figure.cost_figure(COSTS.assign(multiply_adds=1)), []),
    "simulation": (simulated, []),
}


@pytest.fixture
def drawn(monkeypatch):
    """Draws a figure, and gives the texts that reached the renderer as text, and not as formulas."""
    texts, draw_text = [], RendererAgg.draw_text

    def noted(self, context, x, y, text, font, angle, ismath=False, mtext=None):
        texts.extend([] if ismath else [text])
        draw_text(self, context, x, y, text, font, angle, ismath, mtext)

    def draw(figure):
        png(figure)
        assert not [text for text in texts if "mathdefault" in text]
        return set(texts)

    monkeypatch.setattr(RendererAgg, "draw_text", noted)
    return draw


@pytest.mark.parametrize("kind", FIGURES)
def test_names_stay_text(kind, drawn):
    make, others = FIGURES[kind]
    assert drawn(make()) >= {*NAMES, *others}


def test_the_name_of_a_size_stays_text(drawn):
    result = capacity(np.random.default_rng(0).lognormal(size=40), np.arange(40) // 2, np.zeros(40), resamples=10)
    assert NAMES[0] in drawn(states_figure(result, NAMES[0]))
