"""What every model shares: frozen, checked settings."""

from typing import Any

from pydantic import ConfigDict, ValidationError

from ..config.base import Settings
from ..support.errors import InputError, suggest


class Model(Settings):
    """Settings are annotated class attributes, given by keyword. Methods are pure functions of them."""

    # Reading docstrings needs a class's source, which a notebook or a worker may not have.
    model_config = ConfigDict(use_attribute_docstrings=False)

    def __init__(self, /, *unnamed: Any, **settings: Any) -> None:
        name, known = type(self).__name__, type(self).model_fields
        if unnamed:
            raise InputError(f"{name} takes its settings by name. Choose from: {', '.join(known)}.")
        try:
            super().__init__(**settings)
        except ValidationError as error:
            fault = error.errors()[0]
            key = ".".join(map(str, fault["loc"]))
            if fault["type"] == "extra_forbidden":
                raise InputError(f"{name} has no setting '{key}'. {suggest(key, known)}") from None
            cause = fault["msg"].removeprefix("Value error, ")
            raise InputError(f"{name}: {key or 'the settings'} cannot be used. {cause}.") from None
