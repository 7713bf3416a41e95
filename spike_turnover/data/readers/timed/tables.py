"""Telling the tables whose rows are spikes or samples from those whose rows are examples."""

from collections.abc import Iterable

from ..examples import Examples, Reading
from ..tables.rows import name_key
from ..tables.table import Table
from ..values import complex_refusal
from .columns import VALUE_COLUMNS, first_of
from .sample_tables import may_have_samples, sample_table_examples
from .spike_tables import has_spike_columns, is_spike_table, spike_table_examples


def may_be_timed_table(names: Iterable[object], reading: Reading) -> bool:
    """A first look, at the columns' names alone."""
    may_have_spikes = reading.kind is None and (bool(reading.unit_columns) or has_spike_columns(names))
    return reading.kind == "spikes" or may_have_spikes or may_have_samples(names, reading)


def timed_table_examples(table: Table, reading: Reading) -> Examples | None:
    """None if each row is an example."""
    ignored = set(map(name_key, reading.ignore_columns))
    for name in table.complex_columns() if reading.heeds_all else ():
        if name_key(name) not in ignored:
            raise complex_refusal(f"'{name}' of {table.path}")
    has_spikes = is_spike_table(table, reading)
    may_have_values = not has_spikes or first_of(table, VALUE_COLUMNS)
    if may_have_values and (series := sample_table_examples(table, reading)):
        return series
    return spike_table_examples(table, reading) if has_spikes else None
