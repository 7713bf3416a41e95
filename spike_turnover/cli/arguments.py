"""Flags that several commands share."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from ..runs.execution import Execution
from ..support.errors import InputError, suggest

if TYPE_CHECKING:
    from ..config.data import DataConfig
    from ..sweeps.cluster import Cluster

_ONLY_FOR_OWN_DATA = ("path", "test_path", "real_classes", "test_groups", "test_share", "split_seed", "show_examples")
_BUILT_IN = ("shapes", "mnist", "fashion-mnist", "kmnist")


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would stop working when a flag is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def positive_whole(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' should be a whole number from 1 up")
    return int(text)


def add_config_flags(parser: argparse.ArgumentParser, example: str = "input.max_rate_hz=35") -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help="a YAML file of settings, or a preset's name")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help=f"any setting, such as {example}",
    )


def add_data_dir_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data-dir",
        metavar="DIR",
        help="holds MNIST/raw, FashionMNIST/raw or KMNIST/raw (default: data), or a run's moved data",
    )


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    """Those that say how a file is to be understood, and so also serve for a trained run's new data."""
    names: dict[str, Any] = {"nargs": "+", "metavar": "NAME"}
    parser.add_argument("--label-column", metavar="NAME", help="or its position: 1, 2, …, last (default: label)")
    parser.add_argument("--ignore-columns", action="extend", **names, help="columns to leave out")
    parser.add_argument("--unit-columns", **names, help="for spikes: the columns that together name a unit")
    parser.add_argument("--trial-columns", **names, help="for spikes or samples: those that together name a trial")
    parser.add_argument(
        "--trial-table", metavar="FILE|NAME", help="for spikes: a file with a row for each trial, or an NWB table"
    )
    parser.add_argument("--align", metavar="COLUMN", help="for spikes: the event of each trial from which time counts")
    parser.add_argument("--time-unit", choices=["s", "ms", "us", "samples"], help="for times that state none")
    parser.add_argument("--sample-rate", dest="sample_rate_hz", type=float, metavar="HZ", help="for times in samples")


def add_own_data_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--test-dataset", type=Path, metavar="PATH", help="for own data (default: hold out a fifth)")
    add_reading_flags(parser)
    parser.add_argument(
        "--keep-columns", action="extend", nargs="+", metavar="NAME", help="features that look like counters or ids"
    )
    parser.add_argument(
        "--as", dest="kind", choices=["images", "series", "spikes", "table"], help="default: by the shape and the names"
    )
    parser.add_argument(
        "--window",
        dest="window_s",
        nargs=2,
        type=float,
        metavar=("FROM", "TO"),
        help="for spikes: the seconds to take around each trial's event",
    )
    parser.add_argument(
        "--group-by", metavar="NAME", help="hold out whole groups: a column, or a part of the file names (1, 2, …)"
    )
    parser.add_argument(
        "--split-by",
        choices=["auto", "random", "time", "given"],
        help="default: auto, which keeps related examples on one side; time holds out the last examples",
    )


def own_data_settings(options: argparse.Namespace) -> dict[str, Any]:
    from ..config.data import FLAGS

    given = {f"data.{name}": getattr(options, name, None) for name in FLAGS}
    if test_dataset := getattr(options, "test_dataset", None):
        given["data.test_path"] = str(test_dataset.resolve())
    return {key: value for key, value in given.items() if value is not None}


def add_model_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--dataset",
        metavar="NAME|PATH",
        help=f"{', '.join(_BUILT_IN)}, or your own images, table, spikes, sound or series",
    )
    add_own_data_flags(parser)
    parser.add_argument("--difficulty", choices=["easy", "medium", "hard"], help="of the shapes (default: hard)")
    parser.add_argument("--digits", nargs="+", metavar="DIGIT", help="two or more, or 'all' (default: 3 8)")
    add_data_dir_flag(parser)
    parser.add_argument("--seed", type=int, metavar="N", help="fixes data, wiring and turnover (default: 0)")
    parser.add_argument(
        "--rule",
        choices=["tag-capture", "error-gated"],
        help="default: the paper's for two classes of a built-in set; error-gated for more, and for your own data",
    )
    parser.add_argument("--turnover", choices=["random", "constrained", "none"], help="default: random")
    parser.add_argument(
        "--synapses", type=int, metavar="N", help="plastic synapses (shapes: 1000, two digits: 1750, more: 20000)"
    )
    add_config_flags(parser)


def add_execution_flags(parser: argparse.ArgumentParser, threads: str = "default: every core") -> None:
    parser.add_argument(
        "--engine", choices=["auto", "torch", "cpu", "cuda"], help="default: auto, the fastest for the device"
    )
    parser.add_argument("--device", help="a torch device (default: cpu)")
    parser.add_argument("--threads", type=positive_whole, metavar="N", help=threads)


def execution(options: argparse.Namespace, engine: str = "auto", device: str = "cpu") -> Execution:
    """What the execution flags say, with `engine` and `device` for those left out."""
    return Execution(options.engine or engine, options.device or device, options.threads)


def moved_data(options: argparse.Namespace) -> dict[str, Any]:
    return {"data.data_dir": options.data_dir} if options.data_dir else {}


def assignments(options: argparse.Namespace) -> dict[str, Any]:
    from ..config.documents import parse_assignment

    return dict(map(parse_assignment, options.set))


def from_file(options: argparse.Namespace) -> dict[str, Any]:
    from ..config.loading import read_settings

    return read_settings(options.config) if options.config else {}


def overrides(options: argparse.Namespace) -> dict[str, Any]:
    """The settings that the model flags and --set name."""
    from ..config.loading import SHORT_NAMES, full_keys, with_found_trial_table

    flags = {name: getattr(options, name) for name in ("seed", "rule", *SHORT_NAMES)}
    if options.dataset and options.dataset not in _BUILT_IN:
        if not Path(options.dataset).exists():
            raise InputError(
                f"There is no file, folder or data set '{options.dataset}'. {suggest(options.dataset, _BUILT_IN)}"
            )
        flags |= {"dataset": "own", "data.path": Path(options.dataset).resolve()}
    flags |= own_data_settings(options)
    given = {name: value for name, value in flags.items() if value is not None}
    return with_found_trial_table(full_keys(given | assignments(options)))


def refuse_unused_flags(options: argparse.Namespace, data: "DataConfig") -> None:
    from ..config.data import FLAGS

    if own_data_settings(options) and data.dataset != "own":
        raise InputError(
            "--test-dataset, --as and the flags for columns and spikes are for your own data. Add --dataset PATH."
        )
    for key in assignments(options):
        is_for_own_data = key.startswith("preparation.") or key.removeprefix("data.") in (*FLAGS, *_ONLY_FOR_OWN_DATA)
        if is_for_own_data and data.dataset != "own":
            raise InputError(f"{key} is for your own data, and does nothing for {data.dataset}. Leave it out.")
    for flag, needs in (("digits", "mnist"), ("difficulty", "shapes")):
        if getattr(options, flag) is not None and not data.uses(f"data.{flag}"):
            raise InputError(f"--{flag} does nothing for {data.dataset}. Leave it out, or use --dataset {needs}.")


def add_batch_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seeds", type=positive_whole, metavar="N", help="runs of each condition")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="give it again to go on")
    parser.add_argument(
        "--workers", type=positive_whole, metavar="N", help="local processes (default: one a core or GPU)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="use this running Dask scheduler's workers")


def cluster(options: argparse.Namespace) -> "Cluster":
    from ..sweeps.cluster import Cluster

    if options.workers and options.scheduler:
        raise InputError("--workers starts local workers, and a --scheduler has its own. Give only one of them.")
    return Cluster(options.workers, options.scheduler)
