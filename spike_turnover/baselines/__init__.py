"""Conventional classifiers to set beside the spiking network. Importing this loads neither torch nor scikit-learn."""

from collections.abc import Iterable

from ..support.errors import InputError, require_extra, suggest

NAMES = ("authors_ann_raw", "authors_ann_scaled", "logistic_regression", "tuned_mlp", "sparse_ann", "surrogate_snn")


def checked_names(names: Iterable[str]) -> tuple[str, ...]:
    """The names without repeats. Refuses an unknown one, and one whose library is not installed."""
    distinct = tuple(dict.fromkeys(names))
    for name in distinct:
        if name not in NAMES:
            raise InputError(f"There is no baseline '{name}'. {suggest(name, NAMES)}")
    require_extra("baselines", "sklearn", *(["snntorch"] if "surrogate_snn" in distinct else []))
    return distinct
