"""Settings that a release named otherwise. The old name works wherever the new one does, and files still store it."""

import inspect
from collections.abc import Mapping
from typing import Any

from pydantic import AliasChoices, GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from ...config.base import STORED_NAMES, Settings, refuse_two_values
from .wrapping import Method, added_to, around

# By new name. `_um` also stands for µm, and `_min` for a minimum.
OLD_NAMES = {
    "excitability_minutes": "excitability_min",
    "homeostasis_minutes": "homeostasis_min",
    "ltp_threshold_micromolar": "ltp_threshold_um",
    "ltd_threshold_micromolar": "ltd_threshold_um",
    "ltp_gain_per_micromolar_s": "ltp_gain_per_um_s",
    "ltd_gain_per_micromolar_s": "ltd_gain_per_um_s",
    "calcium_rest_micromolar": "calcium_rest_um",
    "calcium_jump_micromolar": "calcium_jump_um",
    "calcium_half_micromolar": "calcium_half_um",
    "outside_micromolar": "outside_um",
    "total_micromolar": "total_um",
    "binding_per_micromolar_ms": "binding_per_um_ms",
    "rest_micromolar": "rest_um",
    "fixed_buffer_micromolar": "fixed_buffer_um",
    "fixed_buffer_half_micromolar": "fixed_buffer_half_um",
    "pump_rates_micromolar_um_per_ms": "pump_rates_um_um_per_ms",
    "pump_halves_micromolar": "pump_halves_um",
}


def old_names(cls: type[Settings]) -> None:
    """Gives the class's renamed settings their old names too. It must run before pydantic builds the class's schema."""
    old_of = {new: OLD_NAMES[new] for new in cls.model_fields if new in OLD_NAMES}
    new_of = {old: new for new, old in old_of.items()}
    STORED_NAMES.update(old_of)
    cls.model_config["serialize_by_alias"] = True
    _set_aliases(cls, old_of)

    def with_new_names(values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        for new, old in old_of.items():
            refuse_two_values(values, new, old)
        return {new_of.get(name, name): value for name, value in values.items()}

    # With aliases alone, pydantic would call the second of two names an unknown setting.
    def schema(kind: type[Settings], source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_before_validator_function(with_new_names, handler(source))

    cls.__get_pydantic_core_schema__ = classmethod(schema)  # type: ignore[assignment]
    cls.__pydantic_init_subclass__ = classmethod(lambda kind: _set_aliases(kind, old_of))  # type: ignore[assignment]

    @added_to(cls)
    def __getattr__(self: Settings, name: str) -> Any:
        return getattr(self, new_of[name]) if name in new_of else Settings.__getattr__(self, name)  # type: ignore[attr-defined]

    @around(cls)
    def model_copy(core: Method, self: Settings, *, update: Any = None, deep: bool = False) -> Any:
        return core(self, update=with_new_names(update), deep=deep)

    if hasattr(cls, "replace"):

        @around(cls)
        def replace(core: Method, self: Settings, **settings: Any) -> Any:
            return core(self, **with_new_names(settings))


def _set_aliases(cls: type[Settings], old_of: Mapping[str, str]) -> None:
    fields = cls.model_fields
    for new, old in old_of.items():
        # A user's subclass may give the setting another default, under its old name.
        declared_again = fields.pop(old, None)
        if declared_again and old in inspect.get_annotations(cls):
            fields[new] = declared_again
        fields[new].validation_alias = AliasChoices(new, old)
        fields[new].serialization_alias = old
