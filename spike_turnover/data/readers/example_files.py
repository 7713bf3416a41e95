"""Examples from whatever a path names, in the parts for training, validation and test that it has."""

from dataclasses import replace
from pathlib import Path

from ...support.errors import InputError
from .archives import read_hdf5, read_npy, read_npz
from .arff import read_arff
from .class_folders import SUFFIXES, in_order, is_hidden, read_class_folders, read_one_file
from .examples import Examples, Reading, listed
from .matlab import read_mat
from .parts import TEST, TO_PREDICT, TRAIN, VALIDATION, WHOLE, part_of
from .tables.examples import is_named_as_ucr, read_table_examples
from .timed.series import read_ts
from .timed.sessions.nwb import read_nwb
from .timed.sessions.phy import is_phy_folder, read_phy

_READERS = {".nwb": read_nwb, ".ts": read_ts, ".arff": read_arff}
_READERS_OF_PARTS = {".npz": read_npz, ".mat": read_mat, ".h5": read_hdf5, ".hdf5": read_hdf5}
_COME_IN_PAIRS = (*_READERS, ".h5", ".hdf5")
_FILES_OF_EXAMPLES = (".csv", ".tsv", ".txt", ".xlsx", ".gz", *_READERS, *_READERS_OF_PARTS)
# The UCR and UEA archives give each part in several formats. The first of these is read.
_SAME_SERIES = (".ts", ".tsv", ".arff", ".txt")


def read_parts(path: Path, reading: Reading) -> dict[str, Examples]:
    """With no named parts, there is the one WHOLE."""
    if not path.exists():
        raise InputError(f"There is no {path}. Give a file of examples, or a folder.")
    if path.is_dir():
        return _read_folder(path, reading)
    if path.suffix.lower() in SUFFIXES:
        return {WHOLE: read_one_file(path, reading)}
    if path.suffix.lower() == ".npy":
        return read_npy(path, [path], reading)
    if path.suffix.lower() in _READERS_OF_PARTS:
        return _READERS_OF_PARTS[path.suffix.lower()](path, reading)
    return {WHOLE: _READERS.get(path.suffix.lower(), read_table_examples)(path, reading)}


def test_file_beside(path: Path, reading: Reading) -> Path | None:
    """Archives of series and of cochlea spikes come as X_TRAIN and X_TEST."""
    if path.suffix.lower() not in _COME_IN_PAIRS and not is_named_as_ucr(path, reading):
        return None
    names = (path.name.replace(*words) for words in (("TRAIN", "TEST"), ("train", "test")))
    return next((path.with_name(name) for name in names if name != path.name and path.with_name(name).is_file()), None)


def read_examples(path: Path, reading: Reading | None = None) -> Examples:
    """What a path offers for testing or predicting: never its training part, if it has another."""
    parts = read_parts(path, reading or Reading())
    order = [part for part in (TEST, VALIDATION, TO_PREDICT, WHOLE, TRAIN) if part in parts]
    chosen, others = parts[order[0]], [parts[part].origin for part in order[1:]]
    return chosen.noting(f"Took {chosen.origin}, and left out {listed(others)}.") if others else chosen


def _read_folder(folder: Path, reading: Reading) -> dict[str, Examples]:
    if is_phy_folder(folder):
        return {WHOLE: read_phy(folder, reading)}
    entries = in_order(each for each in folder.iterdir() if not is_hidden(Path(each.name)))
    folders, files = [each for each in entries if each.is_dir()], [each for each in entries if not each.is_dir()]
    named = {each: part for each in folders if (part := part_of(each.name))}
    if reading.first_edition:
        named = {each: each.name for each in folders if each.name in (TRAIN, TEST) and any(each.glob("*/"))}
        named = named if len(named) == 2 else {}
    # 'train' may be a class, beside 'car'. A part has classes of its own, or stands only beside other parts.
    elif len(named) < len(folders) and not any(part == TRAIN and any(each.glob("*/")) for each, part in named.items()):
        named = {}
    if not named and not reading.first_edition and not any(file.suffix.lower() in SUFFIXES for file in files):
        if arrays := [file for file in files if file.suffix.lower() == ".npy"]:
            return read_npy(folder, arrays, reading)
        if len(folders) == 1 and any(folders[0].glob("*/")):  # as unpacking an archive leaves it
            return _read_folder(folders[0], reading)
        if not any(each.suffix.lower() in SUFFIXES for sub in folders for each in sub.rglob("*")):
            named = {
                each: part
                for each in files
                if each.suffix.lower() in _FILES_OF_EXAMPLES and (part := part_of(each.name))
            }
            named = _in_one_format(named, reading)
    if not named:
        return {WHOLE: read_class_folders(folder, reading)}
    parts: dict[str, Examples] = {}
    for each, part in sorted(named.items(), key=lambda pair: pair[1] != TRAIN):
        if part in parts:
            raise InputError(
                f"{folder} has two parts for {part}: {parts[part].origin} and {each}. Name the files to use."
            )
        parts[part] = _read_part(each, reading, parts.get(TRAIN))
    unused = [each.name for each in entries if each not in named]
    return {
        part: each.noting(f"Left out {listed(unused)} in {folder}.") if unused else each for part, each in parts.items()
    }


def _in_one_format(named: dict[Path, str], reading: Reading) -> dict[Path, str]:
    if not reading.checks_recordings:
        return {file: part for file, part in named.items() if file.suffix.lower() not in (".mat", ".arff")}
    best = next((suffix for suffix in _SAME_SERIES if any(file.suffix == suffix for file in named)), None)
    twins = {file.stem for file in named if file.suffix == best}
    # Beside X_TRAIN.ts, the archive also has each channel alone, as XDimension1_TRAIN.arff.
    return {
        file: part
        for file, part in named.items()
        if file.suffix == best or not (file.stem in twins or (best == ".ts" and file.suffix == ".arff"))
    }


def _read_part(path: Path, reading: Reading, train: Examples | None) -> Examples:
    examples = read_examples(path, like_training(reading, train) if train else reading)
    classes = set() if examples.labels is None else set(examples.labels.tolist())
    if path.is_dir() and len(classes) == 1 and train and train.labels is not None and classes.pop() not in train.labels:
        return replace(examples, labels=None)  # such as test/images/
    return examples


def like_training(reading: Reading, train: Examples) -> Reading:
    """So that another part is read as the training part was."""
    texts = frozenset(name for name, values in train.columns.items() if values.dtype.kind == "U")
    reading = replace(
        reading.for_other_data(),
        edition=reading.edition,  # a stored run keeps its test set
        unit_columns=reading.unit_columns,
        kind=train.kind,
        as_trained=True,
        text_columns=reading.text_columns | texts,
        unnamed_columns=train.unnamed_columns,
        trained_label=train.label_column,
    )
    if not (found := train.recordings):
        return reading
    channels = len(found.units) if found.source == "spikes" else len(found.items[0])
    reading = replace(
        reading,
        top_hz=found.top_hz,
        bottom_hz=found.bottom_hz,
        steps_first=found.steps_first,
        channels=channels,
        channel_names=found.channel_names,
        sample_interval=found.sample_interval,
        trained_unit_columns=found.unit_columns,
        trained_sources=tuple((name, value) for name, each in train.context.items() for value in sorted(set(each))),
        from_first_spike=found.from_first_spike or reading.from_first_spike,
    )
    return replace(reading, align=found.align, window_s=found.window_s) if found.align else reading
