"""Conventional classifiers to set beside the spiking network. Importing this loads neither torch nor scikit-learn."""

from collections.abc import Iterable
from importlib.util import find_spec
from typing import TYPE_CHECKING

from ..support.errors import InputError, require_extra, suggest

if TYPE_CHECKING:
    from ..config.preparation import PreparationConfig

NAMES = ("authors_ann_raw", "authors_ann_scaled", "logistic_regression", "tuned_mlp", "sparse_ann", "surrogate_snn")
TIMED_NAMES = ("logistic_on_bins", "convolution", "recurrent_snn", "minirocket")


def suitable_names(preparation: "PreparationConfig", asked: Iterable[str] = ()) -> tuple[str, ...]:
    """The baselines that were `asked` for, or else all that suit the data. MiniRocket needs aeon to be among all."""
    suitable = TIMED_NAMES if preparation.timed.source else NAMES
    installed = [name for name in suitable if name != "minirocket" or find_spec("aeon")]
    return checked_names(tuple(asked) or installed, suitable)


def checked_names(names: Iterable[str], suitable: tuple[str, ...] = NAMES + TIMED_NAMES) -> tuple[str, ...]:
    """The names without repeats. Refuses an unknown or unsuitable one, and one whose library is not installed."""
    distinct = tuple(dict.fromkeys(names))
    for name in distinct:
        if name not in NAMES + TIMED_NAMES:
            raise InputError(f"There is no baseline '{name}'. {suggest(name, suitable)}")
        if name not in suitable:
            raise InputError(
                f"The baseline '{name}' does not suit this kind of data. Choose from: {', '.join(suitable)}."
            )
    if "minirocket" in distinct and not find_spec("aeon"):
        raise InputError("The baseline 'minirocket' needs aeon. Run: pip install aeon")
    needs_snntorch = any(name.endswith("_snn") for name in distinct)
    require_extra("baselines", *(["sklearn", "snntorch"] if needs_snntorch else ["sklearn"]))
    return distinct
