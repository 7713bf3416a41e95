"""What every model shares: frozen, checked settings."""

from typing import Any, NoReturn, Self

from pydantic import ConfigDict, PydanticUserError, ValidationError
from pydantic._internal._model_construction import ModelMetaclass

from ..config.base import Settings
from ..support.errors import InputError, suggest


class _Defining(ModelMetaclass):
    def __new__(cls, name: str, *arguments: Any, **keywords: Any) -> Any:
        try:
            return super().__new__(cls, name, *arguments, **keywords)
        except PydanticUserError as error:
            cause = error.message.partition(". ")[0]
            raise InputError(
                f"{name} cannot be defined: {cause}. Write each setting like `tau_ms: float = 20`."
            ) from None


class Model(Settings, metaclass=_Defining):
    """Settings are annotated class attributes, given by keyword. Methods are pure functions of them."""

    # Reading docstrings needs a class's source, which a notebook or a worker may not have.
    model_config = ConfigDict(use_attribute_docstrings=False, arbitrary_types_allowed=True)

    def __init__(self, /, *unnamed: Any, **settings: Any) -> None:
        name, known = type(self).__name__, type(self).model_fields
        if unnamed:
            raise InputError(f"{name} takes its settings by name. Choose from: {', '.join(known)}.")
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

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise InputError(
            f"A model's settings are frozen. Declare '{name}' in the class, like `{name}: float = 1`, and put "
            f"model.replace({name}=...) in the model's place."
        )
