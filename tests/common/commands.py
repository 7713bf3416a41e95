"""What commands write and say."""

import json
import re
from functools import cache
from unittest.mock import patch

from spike_turnover.cli import COMMANDS
from spike_turnover.cli.arguments import Parser


def metrics_in(folder):
    return json.loads((folder / "metrics.json").read_text(encoding="utf-8"))


@cache
def flags_of(command):
    COMMANDS[command].add_arguments(parser := Parser())
    return set(parser._option_string_actions)


def foreign_flags(command, text):
    """The flags in a message that its command does not take. Those after another command's name are that one's."""
    first, *others = re.split(rf"spike-turnover ({'|'.join(COMMANDS)})\b", text)
    parts = [(command, first), *zip(others[::2], others[1::2], strict=True)]
    return [
        flag
        for name, part in parts
        for flag in re.findall(r"(?<![\w/-])--[a-z][a-z-]*", part)
        if flag not in flags_of(name)
    ]


class Overheard:
    """A stream that also keeps what a command writes to it."""

    def __init__(self, stream, command, said):
        self.stream, self.command, self.said = stream, command, said

    def write(self, text):
        self.said.append((self.command, text))
        return self.stream.write(text)

    def __getattr__(self, name):
        return getattr(self.stream, name)


def undrawn_figures():
    """A context in which figures are still put together from their data, but are saved as one blank pixel."""
    from PIL import Image

    def save_blank(figure, file, **options):
        Image.new("L", (1, 1)).save(file, "PNG")

    return patch("matplotlib.figure.Figure.savefig", save_blank)
