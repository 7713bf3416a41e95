"""Train over a grid of settings and seeds, and write results.csv and a report."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ..support.errors import InputError, require_extra
from . import arguments
from .own_data import fitted_to_data
from .summary import summarise_batch

if TYPE_CHECKING:
    from ..config import Config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", metavar="SWEEP.yaml", help="a sweep file, such as configs/sweeps/budget.yaml"
    )
    parser.add_argument("--vary", action="append", default=[], metavar="KEY=A,B", help="a setting and its values")
    parser.add_argument("--baselines", nargs="*", metavar="NAME", help="train these beside each run (none: all quick)")
    arguments.add_batch_flags(parser)
    arguments.add_model_flags(parser)
    arguments.add_execution_flags(parser, threads="for each run (default: 1)")


def _baselines_for_all(configs: list["Config"], asked: Sequence[str]) -> list[str]:
    from ..baselines import BY_GRADIENTS, names_for

    of_each = [names_for(config, asked) for config in {config.continual: config for config in configs}.values()]
    if not (shared := [name for name in of_each[0] if all(name in names for names in of_each)]):
        raise InputError("No baseline suits both a run in stages and one that is not. Make a sweep of each.")
    return [name for name in shared if asked or name not in BY_GRADIENTS]  # which would take minutes for each run


def run(options: argparse.Namespace) -> None:
    from ..baselines import NAMES, checked_names
    from ..config.loading import keys_named_in
    from ..config.preparation import PreparationConfig
    from ..sweeps.config import load_sweep, parse_vary

    from_file, flags = arguments.from_file(options), arguments.overrides(options)
    settings = from_file | flags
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

    named = [*keys_named_in(options.config), *flags, *(key for key in sweep.settings if key not in from_file)]
    settings = settings_fitted_before(sweep.settings, options.out)
    fitted = fitted_to_data(settings)
    sweep = sweep.model_copy(update={"settings": fitted.settings if fitted else settings})
    sweep.refuse_unused(named)
    if sweep.baselines:
        preparation = fitted.config.preparation if fitted else PreparationConfig()
        configs = [point.config.model_copy(update={"preparation": preparation}) for point in sweep.points()]
        names = _baselines_for_all(configs, () if options.baselines == [] else sweep.baselines)
        sweep = sweep.model_copy(update={"baselines": names})
    results = run_sweep(sweep, options.out, execution, cluster, options.command_line, fitted)
    write_sweep_report(options.out)
    conditions, measures = list(sweep.vary) or ["status"], ["test_accuracy", "training_trials"]
    summarise_batch(
        results, lambda ended: ended.groupby(conditions, sort=False)[measures].mean().round(3).to_string(), options.out
    )
