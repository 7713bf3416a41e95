"""Run a published study over its conditions and seeds, and write results.csv, figures and a report."""

import argparse
from pathlib import Path

from ..studies import KINDS, NAMES, find_study
from ..support.errors import require_extra
from . import arguments
from .summary import summarise_batch


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", choices=NAMES)
    arguments.add_config_flags(parser, example="seed=5")
    parser.add_argument("--quick", action="store_true", help="a smaller version that ends within a minute")
    parser.add_argument("--spikes", type=Path, metavar="FILE", help="calcium-thresholds: rows of train, time_s")
    parser.add_argument(
        "--morphology",
        type=Path,
        metavar="FILE",
        help="calcium-thresholds: an .swc, .asc, .h5 or .p cell; by default 'generated'",
    )
    arguments.add_batch_flags(parser)


def run(options: argparse.Namespace) -> None:
    from ..config.documents import presets_folder
    from ..studies.config import load_study_config

    require_extra("studies", "distributed", "sklearn", "statsmodels")
    study = find_study(KINDS[options.name])
    quick = presets_folder() / "studies" / f"{study.name}-quick.yaml" if options.quick else None
    seeds = {"seeds": options.seeds} if options.seeds else None
    config = load_study_config(study.schema, quick, options.config, seeds, arguments.assignments(options))
    given = study.read_input(config, options.spikes, options.morphology)

    from ..studies.running import run_study

    results = run_study(study, config, given, options.out, arguments.cluster(options), options.command_line)
    summarise_batch(results, lambda ended: study.summary(config, ended), options.out)
