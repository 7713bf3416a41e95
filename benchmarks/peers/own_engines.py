"""Times this project's engines."""

from importlib.metadata import version

from measurement import Measurement, best_wall_time

from spike_turnover.engines import make_engine
from spike_turnover.network import Network
from spike_turnover.network.spikes.schedule import Schedule


def warm_up(name: str, network: Network) -> None:
    """One silent step, which compiles the engine's kernels or loads them from the cache."""
    make_engine(network, name, threads=1).run(Schedule.from_trains([[]] * network.total_inputs, steps=1))


def measure_engine(name: str, network: Network, schedule: Schedule, build_seconds: float) -> Measurement:
    engine = make_engine(network, name, threads=1)
    run_seconds, spikes = best_wall_time(lambda: int(engine.run(schedule).spike_counts.sum()))
    return Measurement(f"spike-turnover, {name} engine", version("spike-turnover"), run_seconds, build_seconds, spikes)
