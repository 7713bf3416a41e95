"""Train a network, test it, and write a run folder."""

import argparse
import sys
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import arguments
from .own_data import fitted_to_data, tuned_for_built_in
from .summary import conclude, print_results, summarise

if TYPE_CHECKING:
    from ..config import Config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_model_flags(parser)
    arguments.add_execution_flags(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="the run folder (default: a new one in runs/)")
    parser.add_argument("--resume", action="store_true", help="go on with the run in that folder")


def run(options: argparse.Namespace) -> None:
    from ..config import load_config
    from ..config.unused import without_effect
    from ..runs import run_folder
    from ..support.files import read_json

    asked = arguments.from_file(options) | arguments.overrides(options)
    if options.data_dir:  # so that the run finds its data from any folder
        asked["data.data_dir"] = Path(options.data_dir).expanduser().resolve()
    config = load_config(None, asked)
    folder = options.out or _default_folder(config, options.resume)
    # With its task named, one command can both start a job and restart it.
    names_task = options.dataset or options.config
    resume = options.resume and ((folder / run_folder.CONFIG).exists() or not names_task)
    origin = {}
    if resume:
        config = _resumed_config(folder, asked)
        if (folder / run_folder.ORIGIN).exists():
            origin = read_json(folder / run_folder.ORIGIN)
    else:
        run_folder.refuse_overwrite(folder, "Add --resume to go on with that run, or choose another --out.")
        if options.resume:
            print(f"{folder} holds no run yet, so this one starts from the beginning.", file=sys.stderr)
    arguments.refuse_unused_flags(options, config.data)

    if resume and (folder / run_folder.METRICS).exists():
        from ..runs.checkpoint import load

        load(folder)  # a damaged run must not pass for a finished one
        print(f"The run in {folder} is already finished.", file=sys.stderr)
        summarise(read_json(folder / run_folder.METRICS), folder, config)
        return

    # Engines round differently, so a run goes on with the one that it began on.
    inherited = {name: origin[name] for name in ("engine", "device") if name in origin and not options.device}
    execution = arguments.execution(options, **inherited)
    from ..reports.painters import painters

    with painters(options.threads) as drawing:
        fitted, loaded = None, None
        if not resume:
            if fitted := fitted_to_data(asked):
                config = fitted.config
            elif config.is_graded:
                config, loaded = tuned_for_built_in(asked, config)
            for text in without_effect(config, arguments.assignments(options)):
                print(f"warning: {text}", file=sys.stderr)

        from ..runs.training import train_run

        command = options.command_line
        metrics = train_run(config, folder, execution, command, resume, fitted, drawing, print_results, loaded)
    conclude(metrics, folder, config)


def _default_folder(config: "Config", resume: bool) -> Path:
    from ..runs.run_folder import numbered, unused

    folder = Path("runs") / f"{config.data.task_name}-seed{config.seed}"
    return [folder, *takewhile(Path.exists, numbered(folder))][-1] if resume else unused(folder)


def _resumed_config(folder: Path, asked: dict[str, Any]) -> "Config":
    from ..runs.run_folder import read_run_config, refuse_changed_settings

    stored, config = read_run_config(folder), read_run_config(folder, asked, needs_data=True)
    refuse_changed_settings(folder, stored, config)
    return config
