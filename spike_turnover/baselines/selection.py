"""A baseline by its name."""

from collections.abc import Callable

from . import authors_ann, logistic, mlp, sparse_ann
from .task import Fitted, Task
from .timed import linear, networks


def fitter(name: str) -> Callable[[Task], Fitted]:
    if name == "surrogate_snn":
        # Only this one needs snnTorch.
        from . import surrogate_snn

        return surrogate_snn.fit
    return {
        "authors_ann_raw": authors_ann.fit_raw,
        "authors_ann_scaled": authors_ann.fit_scaled,
        "logistic_regression": logistic.fit,
        "tuned_mlp": mlp.fit,
        "sparse_ann": sparse_ann.fit,
        "logistic_on_bins": linear.fit_logistic,
        "minirocket": linear.fit_minirocket,
        "convolution": networks.fit_convolution,
        "recurrent_snn": networks.fit_recurrent_snn,
    }[name]
