"""Names that configs/ used to have. Their files are in legacy/presets/."""

import os
from collections.abc import Callable
from functools import wraps
from pathlib import Path

from ...support.errors import InputError

Locate = Callable[[str | os.PathLike[str]], Path]
_FOLDER = Path(__file__).parents[1] / "presets"


def locate(core: Locate) -> Locate:
    @wraps(core)
    def locate_old_names_too(name: str | os.PathLike[str]) -> Path:
        try:
            return core(name)
        except InputError:
            key = Path(name).as_posix().removeprefix("configs/").removesuffix(".yaml")
            if key in {file.stem for file in _FOLDER.glob("*.yaml")}:
                return _FOLDER / f"{key}.yaml"
            raise

    return locate_old_names_too
