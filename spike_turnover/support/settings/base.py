"""What every group of settings shares: frozen, finite, and closed to unknown keys."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo


def _refuse_booleans(value: Any) -> Any:
    # YAML reads "on" and "no" as booleans, which pydantic would take for 1 and 0.
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _in_its_unit(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str | int | float | None):
        return _refuse_booleans(value)
    from ..values import unit_of, without_units  # It loads NumPy, which `--help` has no need of.

    return without_units(value, "it", unit_of(info.field_name or ""))


Number = Annotated[float, BeforeValidator(_in_its_unit), Field(ge=-1e9, le=1e9)]
# YAML reads the name 3 as a number.
Text = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
Whole = Annotated[int, BeforeValidator(_refuse_booleans)]
Count = Annotated[Whole, Field(ge=0, le=10**9)]
PositiveCount = Annotated[Whole, Field(ge=1, le=10**9)]
NonNegative = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
# Forward Euler overshoots when a time constant is shorter than its step.
TimeConstant = Annotated[Number, Field(ge=1)]


class Settings(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )


def with_defaults(group: type[Settings], **defaults: Any) -> Any:
    """A field for a group of settings that has other defaults here than in its class."""
    return Field(default_factory=lambda: group(**defaults))
