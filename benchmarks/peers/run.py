"""Time one trained network on the same test images in our engines, Brian2 and snnTorch, each on one core."""

import argparse
import sys
from functools import partial
from importlib.util import find_spec

import torch
from brian2_peer import measure_brian2
from environments import prepare
from export import export
from measurement import BenchmarkError, seconds_of
from own_engines import measure_engine, warm_up
from report import difference_percent, markdown_table, processor_name

import spike_turnover as st

TOLERANCE_PERCENT = 2


def benchmark(images: int) -> None:
    config = st.load_config("shapes", {"difficulty": "hard", "seed": 0})
    train, test = st.load_dataset(config)
    if not 1 <= images <= len(test):
        raise BenchmarkError(f"--images is {images}. Use 1 to {len(test)}.")
    if not find_spec("snntorch"):
        raise BenchmarkError("snnTorch is not installed. Run: pip install -e '.[baselines]'")
    from snntorch_peer import measure_snntorch

    prepare("brian2")
    torch.set_num_threads(1)
    model = st.Classifier(config, threads=1)
    # Before training, which would otherwise hide the cpu engine's compile time.
    build_seconds = {name: seconds_of(partial(warm_up, name, model.network)) for name in ("cpu", "torch")}
    training_seconds = seconds_of(partial(model.fit, train))
    schedule = model.encoder(test.images[:images])
    workload = export(model.network, schedule)

    jobs = {
        f"the {name} engine": partial(measure_engine, name, model.network, schedule, seconds)
        for name, seconds in build_seconds.items()
    }
    jobs |= {"Brian2": partial(measure_brian2, workload), "snnTorch": partial(measure_snntorch, workload)}
    measurements = []
    for name, job in jobs.items():
        print(f"Timing {name}", file=sys.stderr)
        measurements.append(job())

    reference = measurements[0]
    print(markdown_table(measurements, reference, images))
    print(f"\n{images} hard-shapes test images of {schedule.steps:,} steps, on one core of: {processor_name()}.")
    print(f"Times a trial leave out the build, and training ({training_seconds:.1f} s).")
    if strays := [each for each in measurements if abs(difference_percent(each, reference)) > TOLERANCE_PERCENT]:
        raise BenchmarkError(
            f"Spike totals are more than {TOLERANCE_PERCENT}% from the cpu engine's, so these do not run the same "
            f"model: {'; '.join(each.simulator for each in strays)}."
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--images", type=int, default=200, help="test images to simulate (default: %(default)s)")
    try:
        benchmark(parser.parse_args().images)
    except BenchmarkError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
