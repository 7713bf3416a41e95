"""Keeping compiled code on disk."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

from ..support.errors import InputError
from ..support.files import write_whole

_DIGEST_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path:
    return user_cache_path("spike-turnover", appauthor=False)


def cached(key: object, make: Callable[[], bytes]) -> bytes:
    """What `make` gives, from the disk if it is there. The key is all that it depends on, so no entry goes stale."""
    name = hashlib.sha256(repr(key).encode()).hexdigest()
    code = _read(name)
    if code is None:
        code = make()
        with suppress(InputError, RuntimeError):  # where the cache cannot be written
            write_whole(cache_folder() / name, hashlib.sha256(code).digest() + code)
    return code


def _read(name: str) -> bytes | None:
    """None if the file is missing or damaged. A file is the checksum of the code, and then the code."""
    try:
        stored = (cache_folder() / name).read_bytes()
    except (OSError, RuntimeError):  # the latter if there is no home folder
        return None
    checksum, code = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    return code if hashlib.sha256(code).digest() == checksum else None
