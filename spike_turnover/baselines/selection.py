"""A baseline by its name."""

from collections.abc import Callable
from functools import partial

from ..data.encoding import MAX_INTENSITY
from . import authors_ann, logistic, mlp, own_network, sparse_ann
from .staged import discriminant, nearest
from .staged import mlp as staged_mlp
from .staged.task import StagedTask
from .task import Fitted, Task
from .timed import linear, networks


def fitter(name: str) -> Callable[[Task], Fitted]:
    if name == "surrogate_snn":
        # Only this one needs snnTorch.
        from . import surrogate_snn

        return surrogate_snn.fit
    fitters: dict[str, Callable[[Task], Fitted]] = {
        "authors_ann_raw": partial(authors_ann.fit, divisor=1),
        "authors_ann_scaled": partial(authors_ann.fit, divisor=MAX_INTENSITY),
        "logistic_regression": logistic.fit,
        "tuned_mlp": mlp.fit,
        "sparse_ann": sparse_ann.fit,
        "logistic_on_bins": linear.fit_logistic,
        "minirocket": linear.fit_minirocket,
        "convolution": networks.fit_convolution,
        "recurrent_snn": networks.fit_recurrent_snn,
        "gradients_fixed_wiring": partial(own_network.fit, has_turnover=False),
        "gradients_with_turnover": partial(own_network.fit, has_turnover=True),
    }
    return fitters[name]


def staged_fitter(name: str) -> Callable[[StagedTask], Fitted]:
    fitters: dict[str, Callable[[StagedTask], Fitted]] = {
        "mlp_replay": partial(staged_mlp.fit, way="replay"),
        "mlp_no_store": partial(staged_mlp.fit, way="no_store"),
        "mlp_all_at_once": partial(staged_mlp.fit, way="all_at_once"),
        "streaming_lda": discriminant.fit,
        "random_feature_lda": discriminant.fit_on_random_features,
        "small_random_feature_lda": discriminant.fit_within_bytes,
        "nearest_stored": nearest.fit,
    }
    return fitters[name]
