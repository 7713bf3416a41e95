"""The paper's own baseline, with its published settings and no tuning."""

import warnings

from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from .task import Fitted, Task, pixel_rows
from .tuning import sklearn_seed

HIDDEN_UNITS = 2
LEARNING_RATE = 0.01


def fit(task: Task, divisor: int) -> Fitted:
    """The intensities are divided by `divisor`."""
    ann = MLPClassifier(
        (HIDDEN_UNITS,),
        alpha=0,
        batch_size=1,
        learning_rate_init=LEARNING_RATE,
        max_iter=1,
        shuffle=False,
        random_state=sklearn_seed(task.seed, "authors' ANN"),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        # scikit-learn turns Ctrl-C into a warning, and would hand back a half-trained network.
        warnings.filterwarnings("error", "Training interrupted")
        try:
            ann.fit(pixel_rows(task.train.examples, divisor), task.train.labels)
        except UserWarning as warning:
            raise warning.__context__ or warning from None
    return Fitted(
        lambda images: ann.predict(pixel_rows(images, divisor)),
        sum(array.size for array in ann.coefs_ + ann.intercepts_),
        {"hidden_units": HIDDEN_UNITS, "learning_rate": LEARNING_RATE, "batch_images": 1, "epochs": 1},
    )
