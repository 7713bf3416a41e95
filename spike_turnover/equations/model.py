"""What every model shares: frozen, checked settings."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NoReturn, Self, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, PydanticUserError, ValidationError
from pydantic._internal._model_construction import ModelMetaclass

from ..support.errors import InputError, suggest, users_line
from ..support.settings.base import Settings
from ..support.settings.explaining import settings_text
from ..support.values import numbers_of, refuse_gradients, unit_of, without_units
from .varying import Varying, same


class _Defining(ModelMetaclass):
    def __new__(cls, name: str, *arguments: Any, **keywords: Any) -> Any:
        try:
            kind: Any = super().__new__(cls, name, *arguments, **keywords)
        except PydanticUserError as error:
            cause = error.message.partition(". ")[0]
            raise InputError(
                f"{name} cannot be defined: {cause}. Write each setting like `tau_ms: float = 20`."
            ) from None
        # A set may change its order each time that the class is pickled, and Dask refuses what is pickled unsteadily.
        kind.__class_vars__ = tuple(sorted(kind.__class_vars__))
        kind.__pydantic_parent_namespace__ = None  # this method's own variables, which hold that set too
        return kind

    @property
    def __doc__(cls: Any) -> str:
        return f"{inspect.cleandoc(vars(cls).get('__doc__') or '')}\n\n{settings_text(cls)}".strip()

    @__doc__.setter
    def __doc__(cls, text: str | None) -> None:
        """For cloudpickle, which sends a user's class to a worker."""
        vars(type)["__doc__"].__set__(cls, text)

    def __dir__(cls) -> list[str]:
        """Without what pydantic adds, which would fill hundreds of lines of `help`."""
        return [name for name in super().__dir__() if not (name.startswith("_") or hasattr(BaseModel, name))]


class Model(Settings, metaclass=_Defining):
    """Settings are annotated class attributes, given by keyword. Methods are pure functions of them.

    A setting that is a number may be given an array, with a value for each cell, branch or synapse. A quantity of
    Neo, Brian2 or pint is converted to the unit in which the setting's name ends.
    """

    # Reading docstrings needs a class's source, which a notebook or a worker may not have.
    model_config = ConfigDict(use_attribute_docstrings=False, arbitrary_types_allowed=True)

    def __init__(self, /, *unnamed: Any, **settings: Any) -> None:
        name, known = type(self).__name__, type(self).model_fields
        if unnamed:
            raise InputError(f"{name} takes its settings by name. Choose from: {', '.join(known)}.")
        arrays = {}
        for key, value in settings.items():
            if key not in known or isinstance(value, str | int | float | None):
                continue
            refuse_gradients(value, f"{name}: {key}")
            if not _is_number(known[key].annotation):
                settings[key] = without_units(value, f"{name}: {key}", unit_of(key))
            elif (numbers := _as_varying(name, key, value)).ndim:
                arrays[key] = numbers
            else:
                settings[key] = numbers.item()
        if not arrays:
            self._validate(settings)
            return
        for row in self._rows_to_validate(arrays):
            self._validate({key: x for key, x in settings.items() if key not in arrays} | row)
        # A list of one number stands for that number.
        vars(self).update({key: x for key, x in arrays.items() if x.size != 1 or isinstance(settings[key], Varying)})

    @classmethod
    def _rows_to_validate(cls, arrays: Mapping[str, Varying]) -> Iterator[dict[str, Any]]:
        """The limits of single settings need only each array's extremes. A check of the class's own needs all rows."""
        filled = {key: np.asarray(values) for key, values in arrays.items() if values.size}
        if not filled:
            yield {key: 1 for key in arrays if cls.model_fields[key].is_required()}
            return
        longest = max(values.size for values in filled.values())
        table = np.column_stack([np.resize(values, longest) for values in filled.values()])
        checks = cls.__pydantic_decorators__
        has_own_checks = checks.model_validators or checks.field_validators
        rows = np.unique(table, axis=0) if has_own_checks else table[np.append(table.argmin(0), table.argmax(0))]
        for row in rows.tolist():
            yield dict(zip(filled, row, strict=True))

    def _validate(self, settings: Mapping[str, Any]) -> None:
        name, known = type(self).__name__, type(self).model_fields
        try:
            super().__init__(**settings)
        except ValidationError as error:
            faults = {".".join(map(str, fault["loc"])): fault for fault in error.errors()}
            for key, fault in faults.items():
                if fault["type"] == "extra_forbidden":
                    raise InputError(f"{name} has no setting '{key}'. {suggest(key, known)}") from None
            if missing := [key for key, fault in faults.items() if fault["type"] == "missing"]:
                raise InputError(f"{name} has no default for {' or '.join(missing)}. Give a value by name.") from None
            key, fault = next(iter(faults.items()))
            cause = fault["msg"].removeprefix("Value error, ")
            raise InputError(f"{name}: {key or 'the settings'} cannot be used. {cause}.") from None

    def replace(self, **settings: Any) -> Self:
        """Makes a model like this one, with some other settings. A model itself is frozen.

        Args:
            **settings: The new values, by name.

        Returns:
            The new model.
        """
        return type(self)(**dict(self) | settings)

    def _with_arrays(self, change: Callable[["Model", str, Varying], Any]) -> Self:
        """A model in which each array, also of the models within it, is what `change(model, setting, array)` gives."""
        changed: dict[str, Any] = {}
        for name, value in vars(self).items():
            if isinstance(value, Varying):
                changed[name] = change(self, name, value)
            elif isinstance(value, Model):
                changed[name] = value._with_arrays(change)
            elif isinstance(value, Models):
                changed[name] = value.with_arrays(change)
        changed = {name: new for name, new in changed.items() if new is not vars(self)[name]}
        return self.model_copy(update=changed) if changed else self

    def _arrays(self) -> dict[str, Varying]:
        return {name: value for name, value in vars(self).items() if isinstance(value, Varying)}

    def _inner(self) -> Iterator["Model"]:
        """The models among its settings."""
        for value in vars(self).values():
            if isinstance(value, Models):
                yield from value.values()

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Model) and (self._arrays() or other._arrays()):
            return type(self) is type(other) and same(dict(self), dict(other))
        return super().__eq__(other)

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise InputError(
            f"A model's settings are frozen. Declare '{name}' in the class, like `{name}: float = 1`, and put "
            f"model.replace({name}=...) in the model's place."
        )


class Models(Mapping[str, Any]):
    """Models by name, as a setting of another model. Unlike a dict, it is frozen and can be hashed."""

    def __init__(self, models: Mapping[str, Model]) -> None:
        self._models = dict(models)

    def __getitem__(self, name: str) -> Any:
        return self._models[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._models)

    def __len__(self) -> int:
        return len(self._models)

    def __hash__(self) -> int:
        return hash(tuple(self._models.items()))

    def __or__(self, other: Mapping[str, Model]) -> dict[str, Model]:
        return self._models | dict(other)

    def __repr__(self) -> str:
        return repr(self._models)

    def with_arrays(self, change: Callable[[Model, str, Varying], Any]) -> "Models":
        changed = {name: model._with_arrays(change) for name, model in self.items()}
        return self if all(changed[name] is model for name, model in self.items()) else Models(changed)


def _is_number(annotation: Any) -> bool:
    """Whether a setting of this type takes a number, and perhaps None, but nothing else."""
    if annotation in (float, int):
        return True
    if hasattr(annotation, "__metadata__"):
        return _is_number(annotation.__origin__)
    choices = get_args(annotation)
    return type(None) in choices and all(each is type(None) or _is_number(each) for each in choices)


def _as_varying(model: str, setting: str, values: Any) -> Varying:
    if isinstance(values, Varying) and not values.flags.writeable:
        return values
    try:
        array = numbers_of(values, "It", unit_of(setting))
    except InputError as error:
        raise InputError(f"{model}: {setting} cannot be used. {error}{users_line()}") from None
    if array.dtype == bool:
        raise InputError(f"{model}: {setting} cannot be used. Give one number, or an array of numbers.{users_line()}")
    return Varying.frozen(array.astype(float), users_line())
