"""A folder of images, sounds or event files, with a subfolder for each class or, if unlabelled, with none."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from unicodedata import normalize

import numpy as np

from ...support.errors import InputError
from . import image_files
from .examples import Examples, Reading, listed
from .timed import sensors, sound

_READERS: dict[str, tuple[set[str], Callable[..., Examples]]] = {
    "images": (image_files.SUFFIXES, image_files.read_image_files),
    "sound": (sound.SUFFIXES | sound.LATER_SUFFIXES, sound.read_sound_files),
    "spikes": (sensors.SUFFIXES, sensors.read_event_files),
}
SUFFIXES = {suffix for suffixes, _ in _READERS.values() for suffix in suffixes}


def is_hidden(name: Path) -> bool:
    return any(part.startswith(".") or part == "__MACOSX" for part in name.parts)


def in_order(paths: Iterable[Path]) -> list[Path]:
    """The same on every system. Windows compares paths without their case, which would change a seed's split."""
    return sorted(paths, key=lambda path: path.parts)


def read_one_file(file: Path, reading: Reading) -> Examples:
    read = next(read for suffixes, read in _READERS.values() if file.suffix.lower() in suffixes)
    return read(file, [file], np.array([file.name]), None, reading)


def read_class_folders(folder: Path, reading: Reading) -> Examples:
    """Of several kinds of file, it takes the one that is asked for, or else the commonest."""
    # A class's folder may be a link, which rglob alone would not enter.
    found = in_order(
        file for top in folder.iterdir() for file in (top.rglob("*") if top.is_dir() else [top]) if file.is_file()
    )
    shown = [file for file in found if not is_hidden(file.relative_to(folder))]
    if not reading.checks_recordings:
        shown = [file for file in shown if file.suffix.lower() not in sound.LATER_SUFFIXES]
    by_kind = {kind: [x for x in shown if x.suffix.lower() in each] for kind, (each, _) in _READERS.items()}
    kind = max(by_kind, key=lambda kind: (kind == reading.kind and bool(by_kind[kind]), len(by_kind[kind])))
    sorted_into_classes = [file for file in by_kind[kind] if file.parent != folder]
    if not (files := sorted_into_classes or by_kind[kind]):
        raise _nothing_to_read(folder, shown)
    names = [file.relative_to(folder) for file in files]
    labels = np.array([normalize("NFC", name.parts[0]) for name in names]) if sorted_into_classes else None
    groups = np.array([_group_of(name, reading.group_by, folder) for name in names]) if reading.group_by else None
    examples = _READERS[kind][1](folder, files, np.array([name.as_posix() for name in names]), labels, reading)
    if skipped := [file.name for file in in_order(set(found) - set(files))]:
        why = f"are hidden, not {kind}, or in no class's folder"
        examples = examples.noting(f"Skipped {len(skipped)} files of {folder} that {why}: {listed(skipped, 3)}.")
    return replace(examples, groups=groups)


def _nothing_to_read(folder: Path, files: list[Path]) -> InputError:
    found = f" It has {listed([file.name for file in files], 3)}; to read one such file, name it." if files else ""
    return InputError(
        f"{folder} holds no images, sounds or events. Put files of these kinds in it: "
        f"{', '.join(image_files.FORMATS)}, WAV, FLAC, OGG, MP3, AIFF, or N-MNIST's .bin.{found}"
    )


def _group_of(name: Path, group_by: str, folder: Path) -> str:
    parts = re.split(r"[_ -]+", normalize("NFC", name.stem))
    if group_by == "folder" and len(name.parts) > 2:
        return normalize("NFC", name.parts[1])
    if group_by.isdecimal() and 0 < int(group_by) <= len(parts):
        return parts[int(group_by) - 1]
    choices = ", ".join(f"{place} for '{part}'" for place, part in enumerate(parts, 1))
    raise InputError(
        f"--group-by {group_by} names no part of {folder / name}. Give {choices}, or 'folder' for a subfolder."
    )
