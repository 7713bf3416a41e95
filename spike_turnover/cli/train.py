"""Train a network, test it, and write a run folder."""

import argparse
import sys
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..runs.execution import Execution
from ..support.errors import InputError
from . import arguments
from .own_data import fitted_to_data, tell, tuned_for_built_in
from .summary import conclude, print_results, summarise

if TYPE_CHECKING:
    from ..config import Config
    from ..runs.training import AtHand

_FOLLOW_FROM_DIGITS = ("data.digits", "data.train_classes")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_model_flags(parser)
    arguments.add_execution_flags(parser)
    parser.add_argument(
        "--from",
        dest="source",
        type=Path,
        metavar="RUN_DIR",
        help="go on learning from that finished run, with new data",
    )
    parser.add_argument(
        "--stages", type=arguments.positive_whole, metavar="N", help="learn the classes a few at a time, in N stages"
    )
    parser.add_argument(
        "--show-examples", action="store_true", help="draw some of your test examples in the figures and the report"
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="the run folder (default: a new one in runs/)")
    parser.add_argument("--resume", action="store_true", help="go on with the run in that folder")


def run(options: argparse.Namespace) -> None:
    from ..config import resolve_config
    from ..config.schema import require_error_gated
    from ..runs import run_folder
    from ..support.files import read_json

    asked = arguments.from_file(options) | arguments.overrides(options)
    if options.data_dir:  # so that the run finds its data from any folder
        asked["data.data_dir"] = Path(options.data_dir).expanduser().resolve()
    if options.show_examples:
        asked["data.show_examples"] = True
    if options.stages:
        asked["continual.stages"] = options.stages
    if options.source:
        config = _config_from(options.source, asked)
    else:
        if asked.get("continual.stages", 1) != 1:
            asked = {"rule": "error-gated"} | asked
        config = resolve_config(asked)
        if config.continual.stages > 1:
            require_error_gated(config)
    folder = options.out or _default_folder(config, options.resume)
    # With its task named, one command can both start a job and restart it.
    names_task = options.dataset or options.config or options.source
    resume = options.resume and ((folder / run_folder.CONFIG).exists() or not names_task)
    origin = {}
    if resume:
        run_folder.refuse_foreign_files(folder)
        origin = run_folder.read_origin(folder)
        if options.source:
            _refuse_other_source(folder, options.source, origin)
            asked |= {key: getattr(config.data, key.removeprefix("data.")) for key in _FOLLOW_FROM_DIGITS}
            if config.data.dataset == "own":  # it said where the earlier data is, which is not needed again
                asked.pop("data.data_dir", None)
        config = _resumed_config(folder, asked)
    else:
        run_folder.discard_false_start(folder)
        is_run = (folder / run_folder.ORIGIN).exists()
        remedy = "Add --resume to go on with that run, or choose another --out." if is_run else "Choose another --out."
        run_folder.refuse_overwrite(folder, remedy=remedy)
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
        at_hand = None
        if not resume:
            config, at_hand = _chosen(options, asked, config, execution)

        from ..runs.training import train_run

        metrics = train_run(config, folder, execution, options.command_line, resume, drawing, print_results, at_hand)
    conclude(metrics, folder, config)


def _chosen(
    options: argparse.Namespace, asked: dict[str, Any], config: "Config", execution: Execution
) -> tuple["Config", "AtHand"]:
    """A new run's config once its data has decided what was left open, and any data that was read for that."""
    from ..config import resolve_config
    from ..config.loading import keys_named_in
    from ..config.unused import refuse_unused_settings

    named = [*keys_named_in(options.config), *arguments.overrides(options)]
    if config.data.dataset == "own":  # before the long wait, as far as that can be told
        refuse_unused_settings([config if options.source else resolve_config({"rule": "error-gated"} | asked)], named)
    at_hand: AtHand = None
    if options.source:
        from ..runs.stages.starting import start_from

        at_hand = start_from(options.source, asked, execution)
        config = at_hand.model.config
        tell(at_hand.account)
    elif fitted := fitted_to_data(asked):
        config, at_hand = fitted.config, fitted
    elif config.is_graded:
        config, at_hand = tuned_for_built_in(asked, config)
    refuse_unused_settings([config], named)
    return config, at_hand


def _config_from(source: Path, asked: dict[str, Any]) -> "Config":
    """What is known of the config before the earlier run's model and the new data are read."""
    from ..runs import run_folder
    from ..runs.stages.settings import config_after

    before = run_folder.read_run_config(source)
    config = config_after(before, before.preparation.class_names, asked)
    if not (source / run_folder.METRICS).exists():
        raise run_folder.unfinished(source)
    return config


def _refuse_other_source(folder: Path, source: Path, origin: dict[str, Any]) -> None:
    """The earlier run is known by its checkpoint, wherever it has been moved."""
    from ..runs.run_folder import SOURCE, SOURCE_DIGEST, checkpoint_digest

    if SOURCE not in origin or origin.get(SOURCE_DIGEST) not in (None, checkpoint_digest(source)):
        raise InputError(f"{folder} holds a run that did not go on from {source}. Choose another --out.")


def _default_folder(config: "Config", resume: bool) -> Path:
    from ..runs.run_folder import numbered, unused

    folder = Path("runs") / f"{config.data.task_name}-seed{config.seed}"
    return [folder, *takewhile(Path.exists, numbered(folder))][-1] if resume else unused(folder)


def _resumed_config(folder: Path, asked: dict[str, Any]) -> "Config":
    from ..runs.run_folder import read_run_config, refuse_changed_settings

    stored, config = read_run_config(folder), read_run_config(folder, asked, needs_data=True)
    refuse_changed_settings(folder, stored, config)
    return config
