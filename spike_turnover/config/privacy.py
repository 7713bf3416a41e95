"""Taking the folders out of paths, in what users send to others."""

import os
import re
from collections.abc import Iterable
from pathlib import PurePath

PATH_KEYS = ("data.path", "data.test_path", "data.trial_table", "data.data_dir")
# An absolute path, of Unix or Windows, that is a whole word or comes after = as in --out=/runs/first.
_FOLDERS = re.compile(r"(^|(?<==))(/|~/|[A-Za-z]:[\\/]|\\\\)(.*[\\/](?=.))?")


def file_name_only(word: str) -> str:
    """The word, with any absolute path in it cut to its last part."""
    return _FOLDERS.sub("", word, count=1) or word


def without_folders_of(paths: Iterable[str | os.PathLike[str] | None], text: str) -> str:
    """The text, with these paths cut to their last part. So are those of files beside and within them."""
    parents = {PurePath(path).parent for path in paths if path and PurePath(path).is_absolute()}
    for parent in sorted(parents, key=lambda each: -len(each.parts)):
        if parent != parent.parent:
            text = text.replace(f"{parent}{os.sep}", "")
    return text
