"""Conventional classifiers to set beside the spiking network. Importing this loads neither torch nor scikit-learn."""

from collections.abc import Iterable
from importlib.util import find_spec

from ..support.errors import InputError, require_extra, suggest

NAMES = ("authors_ann_raw", "authors_ann_scaled", "logistic_regression", "tuned_mlp", "sparse_ann", "surrogate_snn")
TIMED_NAMES = ("logistic_on_bins", "convolution", "recurrent_snn", "minirocket")


def all_names(timed: bool) -> tuple[str, ...]:
    """Those that suit the data. MiniRocket is among them if aeon is installed."""
    return tuple(name for name in TIMED_NAMES if name != "minirocket" or find_spec("aeon")) if timed else NAMES


def checked_names(names: Iterable[str], timed: bool | None = None) -> tuple[str, ...]:
    """The names without repeats. Refuses an unknown or unsuitable one, and one whose library is not installed."""
    distinct, suitable = (
        tuple(dict.fromkeys(names)),
        {None: NAMES + TIMED_NAMES, True: TIMED_NAMES, False: NAMES}[timed],
    )
    for name in distinct:
        if name not in NAMES + TIMED_NAMES:
            raise InputError(f"There is no baseline '{name}'. {suggest(name, suitable)}")
        if name not in suitable:
            raise InputError(
                f"The baseline '{name}' does not suit this kind of data. Choose from: {', '.join(suitable)}."
            )
    if "minirocket" in distinct and not find_spec("aeon"):
        raise InputError("The baseline 'minirocket' needs aeon. Run: pip install aeon")
    require_extra("baselines", "sklearn", *["snntorch"] * any(name.endswith("_snn") for name in distinct))
    return distinct
