"""Checking a split for leaks. If the user named none, what the checks find decides it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...config import Config
from ...config.data import DataConfig
from ...config.privacy import without_folders_of
from ...support.console import command_line
from ...support.errors import InputError
from ...support.seeding import generator
from ..checks.copies import copies_among
from ..checks.drift import blocks_of
from ..checks.leaks import fingerprints
from ..checks.order import ORDER_IN_WORDS, VALIDATION_PARTS, in_order
from ..checks.relations import Relation, merged
from ..checks.subjects import have_trained_subject, trained_subjects
from ..readers.examples import WARNING, Examples
from .findings import Findings, findings_in, resaved_among
from .split import TESTED, TRAINED, Split, is_trained

_TOO_HIGH = "so the accuracy may be too high"


def fair_split(
    split: Split, config: Config, learned_before: np.ndarray | None = None, earlier: Sequence[Examples] = ()
) -> Split:
    """The split that gives a fair test, with its `settings` and `doubts`. That of a stored run is only checked.

    Args:
        split: The split that the config asks for.
        config: It need not have been fitted to the data.
        learned_before: The fingerprints of the examples that earlier runs were trained on.
        earlier: Those examples themselves, as far as they can be read.
    """
    if not split.has_test:
        return split
    data, found = config.data, findings_in(split, config)
    if not config.preparation.training_sha256:
        if data.split_by == "auto" and split.held_out_by == "random":
            split = _held_out_fairly(split, found, data)
        if data.split_by == "auto" and learned_before is not None:
            split = _without_earlier_subjects(split, learned_before)
        split = _without_copies(split, found, learned_before, earlier, data)
        if data.split_by == "auto" and not split.held_out_by:
            split = _without_relatives(split, found, data)
        if split.settings and split.held_out_by and data.validation_images:
            raise InputError(
                "data.validation_images draws examples at random, and some of these are related. Leave it out."
            )
        train = replace(split.train, identifiers=split.train.identifiers | found.no_features)
        settings = {key: without_folders_of(data._paths, value) for key, value in split.settings.items()}
        split = replace(split, train=train, settings=settings)
    doubts = tuple(_doubts(split, found)) if split.has_test else ()
    return replace(split, doubts=doubts, subjects=trained_subjects(split.train, found.relations))


def _with_trained_relative(split: Split, relation: Relation) -> np.ndarray:
    """Marks those of the test set."""
    roles = np.full(len(split.test), TESTED) if split.roles is None else split.roles
    if split.held_out_by:
        of_train, of_pool = relation.groups[is_trained(roles)], relation.groups
    else:  # the checks saw the training examples, and then those of the pool
        of_train, of_pool = np.split(relation.groups, [len(split.train)])
    return np.isin(of_pool[roles == TESTED], of_train)


def _held_out_fairly(split: Split, found: Findings, data: DataConfig) -> Split:
    pool, drift = found.examples, found.drift
    if drift.needs == "other data":
        raise _no_fair_split(pool, f"{drift.found}. So drift alone could give the class", "interleave the classes")
    by_time = drift.needs != "any split"
    if not by_time and not any(_with_trained_relative(split, each).any() for each in found.relations):
        return split

    groupings = [each.groups for each in found.relations]
    rank = np.argsort(in_order(pool))
    if drift.needs == "later blocks":
        groupings.append(blocks_of(pool.required_labels()[in_order(pool)])[rank])
    groups = merged(len(pool), groupings)
    if not by_time:
        rank = generator(data.split_seed, "related examples").permutation(len(pool))[groups]
    roles = _roles_of_groups(groups, pool.required_labels(), rank, data.test_share, by_time)

    related = " or ".join(each.how for each in found.relations)
    tested_classes = set(pool.required_labels()[roles == TESTED].tolist())
    if not by_time and _has_other_units(pool, roles == TESTED):
        cause = f"the class goes with the examples that {related}, and those have cells of their own"
        raise _no_fair_split(pool, cause, "record several classes from the same cells")
    if len(tested_classes) < 2 and not data.is_new_data:
        cause = f"examples that {related} must stay together" if related else drift.found
        raise _no_fair_split(pool, f"{cause}, which leaves too few to test", "give each class several recordings")
    test_is = f"about {data.test_share:.0%} of each class, held out at random"
    if by_time:
        last = "blocks" if drift.needs == "later blocks" else f"{data.test_share:.0%}"
        test_is = f"the last {last} of each class {ORDER_IN_WORDS[pool.order_is]}, since {drift.found}"
    if related:
        test_is += f"; examples that {related} stay on one side"
    return replace(split, held_out_by="time" if by_time else "groups").recorded(roles, test_is)


def _has_other_units(pool: Examples, is_tested: np.ndarray) -> bool:
    """Whether most of the units that fire in these examples fire in none of the others."""
    if not (pool.recordings and pool.recordings.units and is_tested.any()):
        return False
    tested, trained = (
        np.unique(np.concatenate([each["unit"] for each in pool.recordings.subset(rows).items]))
        for rows in (is_tested, ~is_tested)
    )
    return bool(2 * np.isin(tested, trained).sum() < len(tested))


def _no_fair_split(pool: Examples, cause: str, remedy: str) -> InputError:
    return InputError(
        f"No fair test set can be held out of {pool.origin}: {cause}. Give another recording as --test-dataset, or "
        f"{remedy}. To test within this data all the same, add --split-by time or --split-by random "
        "(the setting data.split_by)."
    )


def _roles_of_groups(
    groups: np.ndarray, labels: np.ndarray, rank: np.ndarray, share: float, by_time: bool
) -> np.ndarray:
    """Each class's groups of the highest rank are tested. A group counts for the commonest class in it."""
    examples = pd.DataFrame({"group": groups, "label": labels, "rank": rank})
    counts = examples.value_counts(["group", "label"]).reset_index()
    table = counts.drop_duplicates("group").set_index("group").join(examples.groupby("group")["rank"].max())
    table = table.sort_values("rank", ascending=False)
    of_class = table.groupby("label")["count"]
    place, number = of_class.cumcount(), of_class.transform("size")
    # A group is taken if more than half of it still fits in the share.
    fits = of_class.cumsum() - table["count"] / 2 < share * of_class.transform("sum")
    is_held = (fits | (place == 0)) & (place < number - 1)
    for label in set(labels.tolist()) - set(labels[~is_held[groups].to_numpy()].tolist()):
        is_held[groups[labels == label][0]] = False  # its examples all lay in groups of other classes

    held = is_held.groupby(table["label"]).transform("sum")
    part = (place - held) * VALIDATION_PARTS // (number - held) if by_time else place % VALIDATION_PARTS
    return np.where(is_held[groups], TESTED, part.clip(lower=0)[groups].to_numpy().astype("U1"))


def _without_earlier_subjects(split: Split, learned_before: np.ndarray) -> Split:
    """Those that an earlier run was trained on test nothing. If they were held out, they are trained on instead."""
    is_known, why = have_trained_subject(split.test, learned_before), "are of subjects that were trained on before"
    if not split.has_test or not is_known.any():
        return split
    if split.held_out_by:
        return split.leaving_out(is_known, why, TRAINED)
    if is_known.all():
        raise InputError(
            f"{split.test.origin} has only examples that {why}. Test on other subjects or, to test on these all the "
            "same, add --split-by given (the setting data.split_by)."
        )
    return split.leaving_out(is_known, why)


def _without_copies(
    split: Split, found: Findings, learned_before: np.ndarray | None, earlier: Sequence[Examples], data: DataConfig
) -> Split:
    """Whatever the split, a score counts no example that was trained on."""
    # Within one set, near copies are a relation, and stay on one side.
    elsewhere: Sequence[Examples] = [] if split.held_out_by else [split.train]
    known = [(fingerprints(split.train, found.features), elsewhere, "are copies of training examples")]
    if learned_before is not None:
        known.append((learned_before, earlier, "an earlier run was trained on"))
    for trained, originals, why in known:
        if not split.has_test:
            break
        is_copy = copies_among(fingerprints(split.test, found.features), trained, found.equal_by_chance)
        if not found.equal_by_chance:
            is_copy |= resaved_among(split.test, originals, found.preparation)
        if is_copy.all() and not (data.is_new_data and split.held_out_by):
            remedy = "Leave --split-by out, or test" if split.held_out_by and data.split_by != "auto" else "Test"
            raise InputError(
                f"{split.test.origin} has only examples that {why}, and so would test nothing. {remedy} on other "
                "examples with --test-dataset."
            )
        split = split.leaving_out(is_copy, why)
    return split


def _without_relatives(split: Split, found: Findings, data: DataConfig) -> Split:
    """A test set that came on its own loses the examples that are surely related to training examples."""
    classes = set(split.test.required_labels().tolist())
    for relation in (each for each in found.relations if each.is_sure):
        is_related = _with_trained_relative(split, relation)
        if set(split.test.required_labels()[~is_related].tolist()) != classes and relation is not found.copies:
            choices = "Test on other recordings or subjects"
            if relation.column and not data.test_path:
                choices += f", or share all parts out anew with --group-by {command_line([relation.column])}"
            raise InputError(
                f"{split.test.origin} is no fair test: {is_related.sum():,} of its {len(is_related):,} examples have "
                f"a relative in the training set (examples that {relation.how}). {choices}. To test on it all the "
                "same, add --split-by given (the setting data.split_by)."
            )
        split = split.leaving_out(is_related, f"are related to training examples (they {relation.how})")
    return split


def _doubts(split: Split, found: Findings) -> list[str]:
    doubts, drift = [], found.drift
    for relation in found.relations:
        if count := _with_trained_relative(split, relation).sum():
            doubts.append(
                f"{WARNING}{count:,} of the {len(split.test):,} test examples have a relative in the training set "
                f"(examples that {relation.how}), {_TOO_HIGH}."
            )
    is_unfair = split.held_out_by == "random" or drift.needs == "other data"
    if drift.needs != "any split" and is_unfair:
        doubts.append(f"{WARNING}In {found.examples.origin}, {drift.found}, {_TOO_HIGH}.")
    elif drift.needs == "any split" and drift.found:
        unknown = "No drift was found, but a change from one block to the next would look like a class."
        if found.examples.order_is == "clock":
            doubts.append(f"{WARNING}In {found.examples.origin}, {drift.found} of time. {unknown}")
        else:
            doubts.append(f"In {found.examples.origin}, {drift.found} of trials, if it has their order. {unknown}")
    return doubts
