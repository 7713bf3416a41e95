"""The commands. Each imports what it needs only when it runs, so that --help answers at once."""

import atexit
import gc
import sys
from collections.abc import Sequence
from importlib.metadata import version

from ..runs.interrupts import Interrupted
from ..support.console import command_line, print_in_any_encoding
from ..support.errors import InputError
from ..support.memory import out_of_memory
from . import capacity, compare, doctor, evaluate, export, inspect, report, study, sweep, train
from .arguments import Parser

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
COMMANDS = {
    "train": train,
    "evaluate": evaluate,
    "inspect": inspect,
    "sweep": sweep,
    "study": study,
    "compare": compare,
    "export": export,
    "report": report,
    "capacity": capacity,
    "doctor": doctor,
}


def main(arguments: Sequence[str] | None = None) -> int:
    if "torch" not in sys.modules:  # its import and its exit would spend a fifth of their time looking for cycles
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    print_in_any_encoding()
    words = list(sys.argv[1:] if arguments is None else arguments)
    parser = Parser(prog="spike-turnover", description="Spiking networks that learn with no gradients.")
    parser.add_argument(
        "--version", action="version", version=f"%(prog)s {version(parser.prog)}", help="show the version and exit"
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in COMMANDS.items():
        module.add_arguments(commands.add_parser(name, help=module.__doc__, description=module.__doc__))
    try:
        options = parser.parse_args(words)
        from ..config.privacy import file_name_only

        options.command_line = command_line(["spike-turnover", *map(file_name_only, words)])  # it goes into reports
        COMMANDS[options.command].run(options)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except Interrupted as stop:
        print(stop, file=sys.stderr)
        return stop.exit_code
    except KeyboardInterrupt:
        print("Stopped. What was saved is whole; run the command again (train: with --resume).", file=sys.stderr)
        return 130
    except OSError as error:
        message = out_of_memory(error) or f"{error}. Check the path and its permissions."
        print(f"error: {message}", file=sys.stderr)
        return 2
    except (MemoryError, RuntimeError) as error:
        if not (cause := out_of_memory(error)):
            raise
        print(f"error: {cause}", file=sys.stderr)
        return 2
    return 0
