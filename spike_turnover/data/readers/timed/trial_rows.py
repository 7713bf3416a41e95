"""Which rows of a table belong to one trial, and what that trial's label is."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ....support.errors import InputError
from ..examples import Examples, Reading
from ..labels import are_missing, is_plain_number
from ..tables.rows import name_key
from ..tables.table import Table
from .columns import (
    ANIMAL_COLUMNS,
    BLOCK_COLUMNS,
    SESSION_COLUMNS,
    SITTING_COLUMNS,
    SUBJECT_COLUMNS,
    all_of,
    codes_of,
    joined_texts,
    mixed_label_share,
    numbered,
)

# With fewer trials of several labels than this share, those are mistakes and not a way of numbering.
NUMBERED_ANEW_SHARE = 0.5
_WITHIN_COLUMNS = (*SUBJECT_COLUMNS, *SESSION_COLUMNS, *BLOCK_COLUMNS)
_SOURCE_COLUMNS = (*ANIMAL_COLUMNS, *SITTING_COLUMNS)
_EARLY_WITHIN_COLUMNS = numbered("animal subject mouse participant speaker session day block run", ("", "_id"))


@dataclass(frozen=True, eq=False)
class Trials:
    """They keep the order of the file."""

    table: Table
    keys: tuple[str, ...]
    """The columns that together name a trial."""
    names: np.ndarray
    of_row: np.ndarray
    first_rows: np.ndarray

    @classmethod
    def by_columns(cls, table: Table, keys: list[str]) -> Self:
        keys = list(dict.fromkeys(keys))
        if len(unnamed := np.flatnonzero(table.lacks_label(keys[-1]))):
            raise InputError(
                f"{table.where(unnamed[0], keys[-1])}: the trial is missing. Fill it in or delete the row."
            )
        return cls.by_names(table, tuple(keys), joined_texts(table, keys))

    @classmethod
    def by_names(cls, table: Table, keys: tuple[str, ...], name_of_row: np.ndarray) -> Self:
        of_row = codes_of(name_of_row)
        first_rows = np.unique(of_row, return_index=True)[1]
        return cls(table, keys, name_of_row[first_rows], of_row, first_rows)

    def __len__(self) -> int:
        return len(self.names)

    def values(self, name: str) -> np.ndarray:
        return self.table.labels(name)[self.first_rows]

    def mixed_share(self, name: str) -> float:
        """The share of the trials in which this column has several values."""
        return mixed_label_share(self.table.labels(name), self.of_row)

    def labels(self, name: str) -> np.ndarray:
        """A label may stand in only some of its trial's rows."""
        cells, trial = self.table.labels(name), self.of_row
        known, labels = np.flatnonzero(~are_missing(cells)), cells[self.first_rows]
        labels[trial[known[::-1]]] = cells[known[::-1]]
        if len(odd := known[cells[known] != labels[trial[known]]]):
            raise InputError(
                f"{self.table.where(odd[0], name)}: it is '{cells[odd[0]]}', and earlier in the same trial "
                f"'{labels[trial[odd[0]]]}'. Give each trial one label, or name all the columns that tell trials "
                "apart with --trial-columns."
            )
        return labels

    def examples(self, label_name: str | None, reading: Reading) -> Examples:
        """With all that is known of them but their recordings."""
        return Examples(
            str(self.table.path),
            self.names,
            self.labels(label_name) if label_name else None,
            groups=self.values(reading.group_by) if reading.group_by else None,
            context={name: self.values(name) for name in all_of(self.table, (*_WITHIN_COLUMNS, *_SOURCE_COLUMNS))},
            order=self._order(),
            order_is="trial numbers",
            label_column=label_name,
            took=frozenset({"label_column", "trial_columns", "ignore_columns"}),
        )

    def _order(self) -> np.ndarray:
        """By their numbers if one column numbers them all, and else as they come."""
        if len(self.keys) == 1 and all(map(is_plain_number, self.names.tolist())):
            return self.names.astype(float)
        return np.arange(len(self), dtype=float)


def trial_keys(table: Table, trial_name: str | None, reading: Reading) -> list[str]:
    """The trial's own column, after those in which trials may be numbered anew."""
    if reading.trial_columns:
        return [table.find(name) for name in reading.trial_columns]
    within = all_of(table, _WITHIN_COLUMNS if reading.checks_recordings else _EARLY_WITHIN_COLUMNS)
    if reading.heeds_all:  # a date may also be that of each row
        sources = all_of(table, _SOURCE_COLUMNS)
        within += [name for name in sources if name not in within and not name_key(name).startswith("date")]
    group = [table.find(reading.group_by)] if reading.group_by else []
    return [*within, *group, *([trial_name] if trial_name else [])]
