"""Checks that the readers of all formats share."""

from pathlib import Path

from ..support.errors import InputError

_SOMA_AREAS_UM2 = (1, 10**6)


def numbers_of(where: str, words: list[str], count: int, layout: str) -> list[float]:
    try:
        numbers = [float(word) for word in words[:count]]
    except ValueError:
        numbers = []
    if len(numbers) < count or not all(abs(number) < 1e15 for number in numbers):
        raise InputError(f"{where} cannot be read. Write each row as: {layout}.")
    return numbers


def check_soma(path: Path, area_um2: float) -> None:
    if not _SOMA_AREAS_UM2[0] < area_um2 < _SOMA_AREAS_UM2[1]:
        raise InputError(f"{path}: the soma has an area of {area_um2:.3g} µm². Give its size, and all lengths, in µm.")
