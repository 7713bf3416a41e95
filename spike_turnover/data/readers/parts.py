"""What a name says: whether it is for training, validation or test, and whether it holds examples or labels."""

import re

TRAIN, VALIDATION, TEST, TO_PREDICT, WHOLE = "train", "validation", "test", "to predict", "whole"
_PARTS = {
    TRAIN: "train training trn tr",
    VALIDATION: "val valid validation validate dev",
    TEST: "test testing tst te t10k eval evaluation",
    TO_PREDICT: "pred predict prediction unlabelled unlabeled",
}
_ROLES = {
    "labels": "y label labels target targets lbl lbls",
    "data": "x image images img imgs data features inputs input samples frames",
}
_GLUED = re.compile(r"([xy]?)(train|test|valid|val|tr|te)(ing)?([xy]|set|data|images|labels)?")


def _words(name: str) -> list[str]:
    words = re.findall(r"t10k|[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    split = ((glued.groups() if (glued := _GLUED.fullmatch(word)) else [word]) for word in words)
    return [part for parts in split for part in parts if part]


def part_of(name: str) -> str | None:
    found = {part for part, names in _PARTS.items() if set(names.split()) & set(_words(name))}
    return found.pop() if len(found) == 1 else None


def role_of(name: str) -> str | None:
    """Of an array: "data", "labels", or None for one such as `label_names`."""
    words = set(_words(name)) - {"ing", "set"} - {word for names in _PARTS.values() for word in names.split()}
    if not words:
        return "data" if part_of(name) else None
    known = {word for names in _ROLES.values() for word in names.split()}
    return next(role for role, names in _ROLES.items() if words & set(names.split())) if words <= known else None
