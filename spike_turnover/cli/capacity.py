"""Measure the bits that a synapse stores, from a table of spine sizes or a run's weights."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from ..support.errors import InputError, require_extra
from .arguments import positive_whole

if TYPE_CHECKING:
    from ..studies.capacity.sources import Sample


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", type=Path, metavar="TABLE|RUN_DIR", help="a row a synapse, or a folder from train")
    parser.add_argument("--size", metavar="COLUMN", help="a table's column of sizes")
    parser.add_argument(
        "--pair-by",
        nargs="+",
        metavar="NAME",
        help="what a pair shares: a table's columns, such as axon dendrite; for a run, branch (default) or cell",
    )
    parser.add_argument("--before-learning", action="store_true", help="measure the weights that a run began with")
    parser.add_argument("--resamples", type=positive_whole, default=1000, metavar="N", help="default: 1000")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="fixes the resamples (default: 0)")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="default: a new folder, RUN_DIR/capacity or runs/capacity"
    )


def run(options: argparse.Namespace) -> None:
    require_extra("reports", "scipy")
    from ..runs import run_folder
    from ..studies.capacity.job import measure, refuse_overwrite, write_capacity
    from ..studies.capacity.report import headline

    folder = options.out or run_folder.unused(
        (options.source if options.source.is_dir() else Path("runs")) / "capacity"
    )
    refuse_overwrite(folder)
    sample = _sample(options)
    result = measure(sample, options.resamples, options.seed)
    write_capacity(folder, result, sample.settings, options.command_line)
    print(*headline(result), *(f"Warning: {warning}" for warning in result.warnings), sep="\n")
    print(f"Report: {folder / run_folder.REPORT}")


def _sample(options: argparse.Namespace) -> "Sample":
    from ..studies.capacity.sources import run_sample, table_sample

    source = options.source
    if not source.exists():
        raise InputError(f"There is no {source}. Give a table of sizes, or a folder that train wrote.")
    if source.is_dir():
        if options.size:
            raise InputError(f"{source} is a folder, and a run's sizes are its weights. Leave out --size.")
        return run_sample(source, " ".join(options.pair_by or ["branch"]), options.before_learning)
    if options.before_learning:
        raise InputError("--before-learning does nothing for a table. Leave it out, or give a run folder.")
    if not (options.size and options.pair_by):
        raise InputError("A table needs its columns named, as in: --size volume --pair-by axon dendrite.")
    return table_sample(source, options.size, options.pair_by)
