"""The data set that a config names."""

from collections.abc import Callable

from ..config import Config
from ..support.errors import InputError
from ..support.seeding import generator
from . import mnist, shapes
from .dataset import Dataset


def load_dataset(config: Config) -> tuple[Dataset, Dataset]:
    """Draw, read or download the data set that a config names.

    Args:
        config: Its `data` settings name the data and may limit its size. For your own data, it must be a config that
            `own_data` or a run has fitted to that data.

    Returns:
        The training set, and the set to score on. That is the test set or, with `data.validation_images`, so many
        examples that are held out of the training set.

    Example:
        >>> from spike_turnover import load_config
        >>> train, test = load_dataset(load_config("shapes"))
        >>> train.class_names, train.examples.shape, len(test)
        (('rectangle', 'disk'), (2000, 20, 20), 400)
    """
    if config.data.dataset != "own":
        return _limited(config, _load(config, train=True), lambda: _load(config, train=False))
    from .own_data import prepare_own_data

    return own_sets(config, *prepare_own_data(config))


def own_sets(config: Config, train: Dataset, test: Dataset) -> tuple[Dataset, Dataset]:
    """What `load_dataset` gives, from own data that is prepared already."""
    if config.data.validation_images or config.data.max_train_images:  # files tend to come sorted by class
        train = train.subset(generator(config.data.split_seed, "own order").permutation(len(train)))
    return _limited(config, train, lambda: test)


def _limited(config: Config, train: Dataset, load_test: Callable[[], Dataset]) -> tuple[Dataset, Dataset]:
    """Both sets, cut to the sizes in the config. The test set is not loaded if a validation split takes its place."""
    held_out = config.data.validation_images
    if held_out >= len(train):
        raise InputError(f"data.validation_images is {held_out}, of only {len(train)} training examples. Lower it.")
    test = train.subset(slice(-held_out, None)) if held_out else load_test()
    train = train.subset(slice(len(train) - held_out))
    if config.data.train_classes:
        train = train.subset(train._is_of(config.data.train_classes))
    return train.subset(slice(config.data.max_train_images)), test.subset(slice(config.data.max_test_images))


def describe_dataset(config: Config) -> tuple[tuple[int, int], tuple[str, ...]]:
    """The rows and columns of an example's inputs, and the class names, without reading any example."""
    if config.data.dataset == "own":
        from .encoders.preparation import prepared_shape

        return prepared_shape(config.preparation), config.preparation.class_names
    if config.data.dataset == "shapes":
        side, names = shapes.SIDE_PIXELS, tuple(shapes.PATTERNS)
    else:
        side, names = mnist.SIDE_PIXELS, mnist.class_names(config.data.dataset, config.data.digits)
    return (side, side), config.preparation.class_names or names


def _load(config: Config, train: bool) -> Dataset:
    data = config.data
    if data.dataset in mnist.KINDS:
        loaded = mnist.load_mnist(data.data_dir, data.digits, train, data.dataset)
    else:
        per_class = data.shapes_train_per_class if train else data.shapes_test_per_class
        rng = generator(config.seed, "training shapes" if train else "test shapes")
        loaded = shapes.draw_shapes(per_class, *data.overlap_and_stability, rng)
    return loaded._numbered_as(describe_dataset(config)[1])
