"""Train over a grid of settings and seeds, and write results.csv and a report."""

import argparse
from dataclasses import replace

from ..support.errors import require_extra
from . import arguments
from .own_data import fitted_to_data
from .summary import summarise_batch


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", metavar="SWEEP.yaml", help="a sweep file, such as configs/sweeps/budget.yaml"
    )
    parser.add_argument("--vary", action="append", default=[], metavar="KEY=A,B", help="a setting and its values")
    parser.add_argument("--baselines", nargs="*", metavar="NAME", help="train these beside each run (no name: all)")
    arguments.add_batch_flags(parser)
    arguments.add_model_flags(parser)
    arguments.add_execution_flags(parser, threads="for each run (default: 1)")


def run(options: argparse.Namespace) -> None:
    from ..baselines import NAMES, checked_names, suitable_names
    from ..config.preparation import PreparationConfig
    from ..sweeps.config import load_sweep, parse_vary

    settings = arguments.from_file(options) | arguments.overrides(options)
    baselines = list(NAMES) if options.baselines == [] else options.baselines
    sweep = load_sweep(
        options.file, settings, [*map(parse_vary, options.vary)], seeds=options.seeds, baselines=baselines
    )
    if not {"dataset", "data.dataset"} & sweep.vary.keys():
        arguments.refuse_unused_flags(options, next(sweep.points()).config.data)
    if sweep.baselines:
        checked_names(sweep.baselines)
    require_extra("sweeps", "distributed", "statsmodels")
    cluster = arguments.cluster(options)
    execution = arguments.execution(options)
    if not cluster.scheduler and options.device:
        from ..engines.selection import find_device

        if (device := find_device(options.device)).type == "cuda":
            import torch

            cluster = replace(cluster, gpus=torch.cuda.device_count() if device.index is None else 1)

    from ..sweeps.report import write_sweep_report
    from ..sweeps.sweep import run_sweep, settings_fitted_before

    settings = settings_fitted_before(sweep.settings, options.out)
    fitted = fitted_to_data(settings)
    sweep = sweep.model_copy(update={"settings": fitted.settings if fitted else settings})
    if sweep.baselines:
        preparation = fitted.config.preparation if fitted else PreparationConfig()
        names = suitable_names(preparation, () if options.baselines == [] else sweep.baselines)
        sweep = sweep.model_copy(update={"baselines": list(names)})
    results = run_sweep(sweep, options.out, execution, cluster, options.command_line, fitted)
    write_sweep_report(options.out)
    conditions, measures = list(sweep.vary) or ["status"], ["test_accuracy", "training_trials"]
    summarise_batch(
        results, lambda ended: ended.groupby(conditions, sort=False)[measures].mean().round(3).to_string(), options.out
    )
