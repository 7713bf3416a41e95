"""The data set that a config names."""

from collections.abc import Callable
from functools import partial

from ..config import Config
from ..support.errors import InputError
from ..support.seeding import generator
from . import mnist, shapes
from .dataset import Dataset


def load_dataset(config: Config) -> tuple[Dataset, Dataset]:
    """The training images, and the images to score on: the test set or, if the config asks, a validation split."""
    return _limited(config, _loader(config))


def own_sets(config: Config, train: Dataset, test: Dataset) -> tuple[Dataset, Dataset]:
    """What `load_dataset` gives, from own data that is prepared already."""
    return _limited(config, _own_loader(config, train, test))


def _limited(config: Config, load: Callable[[bool], Dataset]) -> tuple[Dataset, Dataset]:
    held_out = config.data.validation_images
    train = load(True)
    if held_out >= len(train):
        raise InputError(f"data.validation_images is {held_out}, of only {len(train)} training images. Lower it.")
    test = train.subset(slice(-held_out, None)) if held_out else load(False)
    train = train.subset(slice(len(train) - held_out))
    return train.subset(slice(config.data.max_train_images)), test.subset(slice(config.data.max_test_images))


def describe_dataset(config: Config) -> tuple[tuple[int, int], tuple[str, ...]]:
    """The image shape and the class names, without reading any image."""
    if config.data.dataset == "own":
        from .encoders.preparation import prepared_shape

        return prepared_shape(config.preparation), config.preparation.class_names
    if config.data.dataset == "shapes":
        return (shapes.SIDE_PIXELS, shapes.SIDE_PIXELS), tuple(shapes.PATTERNS)
    return (mnist.SIDE_PIXELS, mnist.SIDE_PIXELS), mnist.class_names(config.data.dataset, config.data.digits)


def _loader(config: Config) -> Callable[[bool], Dataset]:
    """A function that gives the training set, or for False the test set."""
    if config.data.dataset != "own":
        return partial(_load, config)
    from .own_data import prepare_own_data

    return _own_loader(config, *prepare_own_data(config))


def _own_loader(config: Config, train: Dataset, test: Dataset) -> Callable[[bool], Dataset]:
    if config.data.validation_images or config.data.max_train_images:  # files tend to come sorted by class
        train = train.subset(generator(config.data.split_seed, "own order").permutation(len(train)))
    return lambda training: train if training else test


def _load(config: Config, train: bool) -> Dataset:
    data = config.data
    if data.dataset in mnist.KINDS:
        return mnist.load_mnist(data.data_dir, data.digits, train, data.dataset)
    per_class = data.shapes_train_per_class if train else data.shapes_test_per_class
    rng = generator(config.seed, "training shapes" if train else "test shapes")
    return shapes.draw_shapes(per_class, *data.overlap_and_stability, rng)
