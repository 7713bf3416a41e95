"""Conventional classifiers to set beside the spiking network. Importing this loads neither torch nor scikit-learn."""

from collections.abc import Iterable
from importlib.util import find_spec
from typing import TYPE_CHECKING

from ..support.errors import InputError, require_extra, suggest

if TYPE_CHECKING:
    from ..config import Config
    from ..config.preparation import PreparationConfig

BY_GRADIENTS = ("gradients_fixed_wiring", "gradients_with_turnover")
NAMES = ("authors_ann_raw", "authors_ann_scaled", "logistic_regression", "tuned_mlp", "sparse_ann", "surrogate_snn")
TIMED_NAMES = ("logistic_on_bins", "convolution", "recurrent_snn", "minirocket")
NETWORK_NAME = "spike_turnover"
NO_STORE, ALL_AT_ONCE = f"{NETWORK_NAME}_no_store", f"{NETWORK_NAME}_all_at_once"
STAGED_NAMES = (
    *(NO_STORE, ALL_AT_ONCE, "mlp_replay", "mlp_no_store", "mlp_all_at_once"),
    *("streaming_lda", "random_feature_lda", "small_random_feature_lda", "nearest_stored"),
)
_ALL_NAMES = NAMES + TIMED_NAMES + BY_GRADIENTS + STAGED_NAMES


def suitable_names(preparation: "PreparationConfig", asked: Iterable[str] = ()) -> tuple[str, ...]:
    """The baselines that were `asked` for, or else all that suit the data. MiniRocket needs aeon to be among all."""
    suitable = (TIMED_NAMES if preparation.timed.source else NAMES) + BY_GRADIENTS
    installed = [name for name in suitable if name != "minirocket" or find_spec("aeon")]
    return checked_names(tuple(asked) or installed, suitable)


def names_for(config: "Config", asked: Iterable[str] = ()) -> tuple[str, ...]:
    """`suitable_names`, for a run that may have learned in stages."""
    if not config._is_staged:
        return suitable_names(config.preparation, asked)
    needless = () if config.continual._store_size else (NO_STORE, "mlp_replay", "nearest_stored")
    suitable = tuple(name for name in STAGED_NAMES if name not in needless)
    return checked_names(tuple(asked) or suitable, suitable)


def checked_names(names: Iterable[str], suitable: tuple[str, ...] = _ALL_NAMES) -> tuple[str, ...]:
    """The names without repeats. Refuses an unknown or unsuitable one, and one whose library is not installed."""
    distinct = tuple(dict.fromkeys(names))
    for name in distinct:
        if name not in _ALL_NAMES:
            raise InputError(f"There is no baseline '{name}'. {suggest(name, suitable)}")
        if name not in suitable:
            what = "this run's stages and store" if {name, *suitable} & set(STAGED_NAMES) else "this kind of data"
            raise InputError(f"The baseline '{name}' does not suit {what}. Choose from: {', '.join(suitable)}.")
    if "minirocket" in distinct and not find_spec("aeon"):
        raise InputError("The baseline 'minirocket' needs aeon. Run: pip install aeon")
    needs_snntorch = any(name.endswith("_snn") for name in distinct)
    require_extra("baselines", *(["sklearn", "snntorch"] if needs_snntorch else ["sklearn"]))
    return distinct
