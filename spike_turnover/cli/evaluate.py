"""Score a trained run, or a network saved by the authors' simulator."""

import argparse
from pathlib import Path

from ..support.errors import InputError
from . import arguments
from .summary import summarise


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", nargs="?", type=Path, metavar="RUN_DIR", help="a folder that train wrote")
    parser.add_argument(
        "--dataset",
        type=Path,
        metavar="PATH",
        help="data like the training data, with or without labels (default: the run's test set)",
    )
    parser.add_argument("--lamodel-network", type=Path, metavar="FILE", help="rows of source, branch, weight")
    arguments.add_reading_flags(parser)
    arguments.add_config_flags(parser)
    arguments.add_data_dir_flag(parser)
    arguments.add_execution_flags(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: a new folder, RUN_DIR/evaluation")


def run(options: argparse.Namespace) -> None:
    from ..config import load_config
    from ..runs import run_folder

    if bool(options.run) == bool(options.lamodel_network):
        raise InputError("Give either a run folder or --lamodel-network FILE.")
    moved, changes = arguments.moved_data(options), arguments.own_data_settings(options)
    if options.run:
        if options.config:
            raise InputError("A run has its own settings. Use --config only with --lamodel-network.")
        changes |= arguments.assignments(options)
        config = run_folder.read_run_config(options.run, moved, needs_data=not options.dataset)
    elif options.config:
        config = load_config(options.config, moved | arguments.assignments(options))
    else:
        raise InputError("--lamodel-network needs its task: add --config configs/shapes.yaml or configs/mnist.yaml.")
    if changes and not (options.dataset and config.data.dataset == "own"):
        raise InputError(
            f"{next(iter(changes))} cannot be set here: a trained network keeps its settings. Only how a --dataset is "
            "read can be set, for a run on your own data."
        )
    folder = options.out or run_folder.unused((options.run or Path("runs")) / "evaluation")
    run_folder.refuse_overwrite(folder)

    from ..runs.scoring import open_lamodel, open_run, score

    execution = arguments.execution(options)
    model = (
        open_run(options.run, execution) if options.run else open_lamodel(options.lamodel_network, config, execution)
    )
    summarise(score(model, config, options.dataset, folder, options.run, changes), folder, None)
