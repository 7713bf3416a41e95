"""Say how a data set is understood, and draw some examples as the network gets them. Nothing is trained."""

import argparse
from pathlib import Path

from . import arguments
from .own_data import encoding_in_words, tell

_CLASSES_DRAWN, _EXAMPLES_OF_EACH = 10, 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", type=Path, metavar="PATH", help="a file or a folder that train takes")
    arguments.add_own_data_flags(parser)
    arguments.add_config_flags(parser, example="data.test_share=0.3")
    parser.add_argument("--out", type=Path, metavar="DIR", help="for the figure (default: a new folder in runs/)")


def run(options: argparse.Namespace) -> None:
    import numpy as np

    from ..config import resolve_config
    from ..config.loading import with_found_trial_table
    from ..data.account import Account
    from ..data.checks.summary import summarised
    from ..data.encoders.preparation import candidate_preparations, prepare_labelled
    from ..data.own_data import read_own_examples
    from ..data.splits.fair import fair_split
    from ..reports.canvas import png
    from ..reports.example_figure import inspection_figure
    from ..runs import run_folder
    from ..support.files import write_whole

    asked = {"rule": "error-gated"} | arguments.from_file(options) | {"data.dataset": "own", "data.path": options.path}
    asked |= arguments.own_data_settings(options) | arguments.assignments(options)
    config = resolve_config(with_found_trial_table(asked))
    folder = options.out or run_folder.unused(Path("runs") / f"{options.path.resolve().stem}-inspected")
    run_folder.refuse_overwrite(folder, (*run_folder.RESULTS, "examples.png"))
    split = fair_split(read_own_examples(config), config)
    candidates = candidate_preparations(split.train, config)
    train = prepare_labelled(candidates[0], split.train)
    summary = summarised(candidates[0], split.train, train.examples)
    test = prepare_labelled(candidates[0].model_copy(update={"summary": summary}), split.test)
    account = Account.of(split, candidates[0], config.data, (train, test))
    tell(account)
    lead = "The encoding is" if len(candidates) == 1 else "Training chooses its encoding among"
    print(f"{lead} {'; '.join(map(encoding_in_words, candidates))}.")
    classes = range(min(len(candidates[0].class_names), _CLASSES_DRAWN))
    shown = split.train.subset(np.concatenate([np.flatnonzero(train.labels == k)[:_EXAMPLES_OF_EACH] for k in classes]))
    write_whole(folder / "examples.png", png(inspection_figure(candidates, shown, _EXAMPLES_OF_EACH)))
    write_whole(folder / run_folder.ACCOUNT, account.text())
    print(f"Examples are drawn in {folder / 'examples.png'}")
