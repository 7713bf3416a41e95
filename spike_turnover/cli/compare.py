"""Train baselines on the examples that a run saw, and score them on its test set."""

import argparse
from pathlib import Path

from ..baselines import BY_GRADIENTS, NAMES, STAGED_NAMES, TIMED_NAMES, checked_names, names_for
from . import arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="RUN_DIR", help="a folder that train wrote")
    parser.add_argument(
        "--models",
        nargs="+",
        metavar="NAME",
        help=f"any of {', '.join(NAMES)}; for data in time, {', '.join(TIMED_NAMES)}; "
        f"for either, {', '.join(BY_GRADIENTS)}; "
        f"for a run in stages, {', '.join(STAGED_NAMES)} (default: all)",
    )
    arguments.add_data_dir_flag(parser)
    parser.add_argument("--threads", type=arguments.positive_whole, metavar="N", help="default: every core")


def run(options: argparse.Namespace) -> None:
    from ..runs.run_folder import read_run_config

    checked_names(options.models or ())
    config = read_run_config(options.run, arguments.moved_data(options), needs_data=True)
    names = names_for(config, options.models or ())

    from ..runs.comparison import FIGURE, TABLE, compare_run

    table = compare_run(options.run, config, names, options.threads, options.data_dir)
    shown = table.drop(columns="settings").astype({"synaptic_operations": object, "multiply_adds": object}).fillna("-")
    print(shown.to_string(index=False, formatters={"test_accuracy": "{:.3f}".format, "seconds": "{:.2f}".format}))
    print(f"Wrote {options.run / TABLE}, with the settings chosen, and {options.run / FIGURE}. The report has both.")
