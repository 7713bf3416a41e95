"""Lists what programs may rely on. To record a release: python tests/common/surface.py > surface-N.json"""

import contextlib
import inspect
import io
import json
import re
from importlib import import_module

PACKAGES = ["", ".config", ".network", ".engines", ".learning", ".equations", ".analysis.capacity"]
PACKAGES += [f".studies.{name}" for name in ("memory_linking", "calcium_thresholds", "burst_consolidation", "capacity")]
COMMANDS = ["train", "evaluate", "sweep", "compare", "report", "study", "capacity"]
COMMANDS += ["inspect", "export", "doctor"]


def parameters(function):
    """Each name, with "*" if it is taken by keyword only, and "=" if it may be left out."""
    found = inspect.signature(function).parameters.values()
    return [
        "*" * (each.kind == each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in found
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    ]


def members(thing):
    """A function's parameters, or those of a class's methods. What is not a method has None."""
    if not inspect.isclass(thing):
        return {"": parameters(thing)}
    ours = [each for each in thing.__mro__ if each.__module__.startswith("spike_turnover")]
    names = {name for each in ours for name in vars(each) if name == "__init__" or not name.startswith(("_", "model_"))}
    names -= {"set_score_request"}  # scikit-learn adds it
    found = {name: getattr(thing, name) for name in sorted(names)}
    return {
        name: parameters(each) if inspect.isroutine(each) and callable(each) else None for name, each in found.items()
    }


def surface():
    from spike_turnover.cli import main
    from spike_turnover.config import Config
    from spike_turnover.config.keys import fields_by_key
    from spike_turnover.studies import NAMES, find_study

    names = {}
    for package in PACKAGES:
        with contextlib.suppress(ModuleNotFoundError):
            module = import_module(f"spike_turnover{package}")
            for name in [*module.__all__, *["SpikingClassifier"] * (not package)]:
                found = members(getattr(module, name))
                names |= {f"spike_turnover{package}:{name}.{member}".rstrip("."): x for member, x in found.items()}
                names.setdefault(f"spike_turnover{package}:{name}", None)
    flags = {}
    for command in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
            main([command, "--help"])
        flags[command] = sorted(set(re.findall(r"^  (--[a-z-]+)", text.getvalue(), re.MULTILINE)))
    schemas = {"train": Config} | {name: find_study(name).schema for name in NAMES}
    return {"names": names, "flags": flags, "settings": {name: list(fields_by_key(x)) for name, x in schemas.items()}}


if __name__ == "__main__":
    print(json.dumps(surface(), indent=0).replace('",\n"', '", "').replace("[\n", "[").replace("\n]", "]"))
