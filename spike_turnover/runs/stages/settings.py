"""The settings of a run that goes on from another."""

import string
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...classifier.continual.settings import is_changeable
from ...config import Config
from ...config.data import DataConfig
from ...config.loading import full_keys, with_stage_limit
from ...config.preparation import EDITION
from ...config.schema import require_error_gated
from ...data import mnist
from ...data.loading import describe_dataset
from ...support.errors import InputError
from ...support.settings.keys import check_key, flat_values, validate

# Its encodings are those of the next edition, which only reads files better.
_SUPERSEDED_EDITION = 3
# These belong to one data set. The other settings of `data` say how files are read, and carry over.
_OF_ONE_DATA_SET = (
    *("path", "test_path", "group_by", "split_by", "split_roles", "test_is", "test_groups", "train_classes"),
    *("max_test_images", "max_train_images", "validation_images"),
)


def config_after(before: Config, class_names: Sequence[str], asked: Mapping[str, Any]) -> Config:
    """The earlier model's config with the new data and what else was `asked` for. It has the earlier classes."""
    asked = full_keys(asked)
    refuse_misfit(before, asked)
    values, usual = flat_values(before), flat_values(DataConfig())
    values |= {f"data.{name}": usual[name] for name in _OF_ONE_DATA_SET}
    if Path(before.data.trial_table or "").is_absolute():  # a file, and not the name of an NWB table
        values["data.trial_table"] = None
    values |= {"data.is_new_data": True, "continual.stages": 1}
    values |= {"preparation.class_names": class_names, "preparation.training_sha256": None}
    if before.preparation.edition == _SUPERSEDED_EDITION:
        values["preparation.edition"] = _SUPERSEDED_EDITION + 1
    if asked.get("data.dataset") == "own" and not before.preparation.encoding:
        values |= _for_own_images(before)
    return validate(Config, values | with_stage_limit(with_earlier_digits(before, asked)))


def refuse_misfit(before: Config, asked: Mapping[str, Any]) -> None:
    require_error_gated(before)
    if asked.get("continual.stages", 1) != 1:
        raise InputError("--from learns all the new data in one stage. Leave --stages out.")
    dataset = asked.get("data.dataset")
    if dataset is None and "data.digits" not in asked:
        raise InputError("--from needs the new data. Add --dataset PATH.")
    if before.data.dataset == "own" and dataset != "own":
        raise InputError("That run learned from your own data, and its encoding stays. Give files: --dataset PATH.")
    stored = flat_values(before)
    for key, value in asked.items():
        check_key(Config, key)
        if key == "data.window_s":  # naming the window says that the spikes outside it are to be left out
            is_fixed = not isinstance(value, list | tuple) or tuple(value) != before.preparation.timed.window_s
        else:
            is_fixed = not (key == "seed" or is_changeable(key))
        if is_fixed and value != stored[key]:
            raise InputError(
                f"{key} stays as it was in the first run, {stored[key]}. Leave it out, or start a new run."
            )


def with_earlier_digits(before: Config, asked: Mapping[str, Any]) -> dict[str, Any]:
    """For MNIST and its kin: it trains on the digits that were asked for, and is also tested on the earlier ones."""
    dataset = asked.get("data.dataset", before.data.dataset)
    if dataset not in mnist.KINDS or dataset != before.data.dataset:
        return dict(asked)
    if "data.digits" not in asked:
        raise InputError("--from needs the digits to go on with. Add them, as in --digits 2 3, or --digits all.")
    given = asked["data.digits"] if isinstance(asked["data.digits"], list | tuple) else [asked["data.digits"]]
    if len(given) == 1 and given[0] != "all":  # a whole data set needs two, but new data does not
        if str(given[0]) not in set(string.digits):
            raise InputError(f"There is no digit {given[0]}. Give --digits from 0 to 9, or all.")
        digits: tuple[int, ...] = (int(given[0]),)
    else:
        digits = validate(Config, {"data.digits": list(given)}).data.digits
    all_digits = list(dict.fromkeys((*before.data.digits, *digits)))
    return {**asked, "data.digits": all_digits, "data.train_classes": list(mnist.class_names(dataset, digits))}


def _for_own_images(before: Config) -> dict[str, Any]:
    """A network that learned from a built-in set takes your images as ink, as `evaluate` gives them to it."""
    height, width = describe_dataset(before)[0]
    preparation = {"encoding": "ink", "height": height, "width": width, "image_size": (height, width)}
    return {f"preparation.{name}": value for name, value in (preparation | {"edition": EDITION}).items()}
