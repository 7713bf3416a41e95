"""Measure the bits that a synapse stores, from a table of spine sizes or a run's weights."""

import argparse
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..support.errors import InputError, require_extra
from .arguments import positive_whole

if TYPE_CHECKING:
    from ..studies.capacity.comparison import CapacityComparison
    from ..studies.capacity.measure import Sample
    from ..studies.capacity.result import Capacity


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        type=Path,
        nargs="+",
        metavar="TABLE|RUN_DIR",
        help="a row a synapse, or a folder from train; several are compared",
    )
    parser.add_argument("--size", metavar="COLUMN", help="a table's column of sizes")
    parser.add_argument(
        "--pair-by",
        nargs="+",
        metavar="NAME",
        help="what a pair shares: a table's columns, such as axon dendrite; for a run, branch (default) or cell",
    )
    parser.add_argument("--compare", metavar="COLUMN", help="compare the conditions that this column of a table names")
    parser.add_argument("--before-learning", action="store_true", help="measure the weights that a run began with")
    parser.add_argument("--resamples", type=positive_whole, default=1000, metavar="N", help="default: 1000")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="fixes the resamples (default: 0)")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="default: a new folder, RUN_DIR/capacity or runs/capacity"
    )


def run(options: argparse.Namespace) -> None:
    require_extra("reports", "scipy")
    from ..runs import run_folder
    from ..studies.capacity.job import headline, refuse_overwrite, write_capacity

    first, *others = options.sources
    folder = options.out or run_folder.unused((first if first.is_dir() and not others else Path("runs")) / "capacity")
    refuse_overwrite(folder)
    result, settings = _of_several(options) if others else _of_one(options)
    write_capacity(
        folder, result, settings | {"resamples": options.resamples, "seed": options.seed}, options.command_line
    )
    print(*headline(result), *(f"Warning: {warning}" for warning in result.warnings), sep="\n")
    print(f"Report: {folder / run_folder.REPORT}")


def _of_one(options: argparse.Namespace) -> tuple["Capacity | CapacityComparison", dict[str, Any]]:
    from ..studies.capacity.comparison import compare_by_last_label
    from ..studies.capacity.measure import measure

    sample = _sample(options.sources[0], options)
    if not options.compare:
        return measure(sample, options.resamples, options.seed), sample.settings
    *pair_by, column = sample.settings["pair_by"]
    result = compare_by_last_label(sample, column, options.resamples, options.seed)
    return result, sample.settings | {"pair_by": pair_by, "compare": column}


def _of_several(options: argparse.Namespace) -> tuple["CapacityComparison", dict[str, Any]]:
    from ..studies.capacity.comparison import MOST_CONDITIONS, compare_samples

    paths = [source.resolve() for source in options.sources]
    if options.compare:
        raise InputError("--compare splits one table, and several sources are compared as wholes. Leave it out.")
    if len(set(paths)) < len(paths):
        raise InputError("A source is given twice. Give each once.")
    if len(paths) > MOST_CONDITIONS:
        raise InputError(f"There are {len(paths)} sources. Compare at most {MOST_CONDITIONS}.")
    samples = {
        name: _sample(source, options) for name, source in zip(_short_names(paths), options.sources, strict=True)
    }
    settings = next(iter(samples.values())).settings | {"source": ", ".join(samples)}
    return compare_samples(samples, options.resamples, options.seed), settings


def _short_names(paths: list[Path]) -> list[str]:
    """The fewest last parts that tell the paths apart."""
    for parts in count(1):
        names = ["/".join(path.parts[-parts:]) for path in paths]
        if len(set(names)) == len(names):
            break
    return names


def _sample(source: Path, options: argparse.Namespace) -> "Sample":
    """The column of `--compare` is the last of its labels."""
    from ..studies.capacity.sources import run_sample, table_sample

    if not source.exists():
        raise InputError(f"There is no {source}. Give a table of sizes, or a folder that train wrote.")
    if source.is_dir():
        if options.size:
            raise InputError(f"{source} is a folder, and a run's sizes are its weights. Leave out --size.")
        if options.compare:
            raise InputError(f"{source} is a run, which has no columns. To compare runs, give each one's folder.")
        return run_sample(source, " ".join(options.pair_by or ["branch"]), options.before_learning)
    if options.before_learning:
        raise InputError("--before-learning does nothing for a table. Leave it out, or give a run folder.")
    if not (options.size and options.pair_by):
        raise InputError("A table needs its columns named, as in: --size volume --pair-by axon dendrite.")
    return table_sample(source, options.size, [*options.pair_by, *filter(None, [options.compare])])
