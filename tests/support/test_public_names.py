"""Every public name is on the list, and every listed name is explained."""

import ast
import dataclasses
import inspect
import json
import re
import textwrap
from importlib import import_module
from itertools import pairwise
from pathlib import Path

import pytest
from pydantic import BaseModel

import spike_turnover
from spike_turnover.support.public import PUBLIC

MEMBERS = {name: members.split() for section in PUBLIC.values() for name, members in section.items()}
PACKAGE = Path(spike_turnover.__file__).parent
FORMATS = Path(__file__).parents[1] / "formats"
# These serve the package itself. The manual teaches nothing from them.
INTERNAL_PACKAGES = {"baselines", "cli", "compiler", "learning.turnover", "reports", "studies"}


def found(dotted):
    package, _, name = f"spike_turnover.{dotted}".rpartition(".")
    return getattr(import_module(package), name)


def released_names():
    """Each as the object that it names today, with the members that it had."""
    released = {}
    for file in FORMATS.glob("surface-*.json"):
        for key in json.loads(file.read_text(encoding="utf-8"))["names"]:
            package, name, member = re.fullmatch(r"(.*):(\w+)\.?(.*)", key).groups()
            released.setdefault(getattr(import_module(package), name), set()).add(member)
    return released


def exported():
    """What each package's `__all__` offers."""
    for file in PACKAGE.rglob("__init__.py"):
        package = ".".join(file.parent.relative_to(PACKAGE).parts)
        if package not in INTERNAL_PACKAGES and "__all__" in file.read_text(encoding="utf-8"):
            module = import_module(f"spike_turnover.{package}".rstrip("."))
            yield from (getattr(module, name) for name in module.__all__)


def our_classes(kind):
    return [each for each in kind.__mro__ if each.__module__.startswith("spike_turnover")]


def fields_of(kind):
    """The settings of a model, or the parts of a record. None for any other class."""
    if issubclass(kind, BaseModel):
        return list(kind.model_fields)
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind) if not field.name.startswith("_")]
    return getattr(kind, "_fields", None)


def unlisted_members(kind, allowed):
    """`allowed` has the public members of each class. A class also has those of its bases."""
    known = {member for each in kind.__mro__ for member in allowed.get(each, ())} | set(fields_of(kind) or ())
    names = {name for each in our_classes(kind) for name in vars(each) if not name.startswith(("_", "model_"))}
    # scikit-learn adds the last two.
    return sorted(names - known - {"set_score_request", "set_partial_fit_request"})


def test_a_new_public_name_must_be_on_the_list():
    allowed = released_names()
    for name, members in MEMBERS.items():
        allowed.setdefault(found(name), set()).update(members)
    assert [thing.__name__ for thing in exported() if thing not in allowed] == []
    new_members = {kind.__name__: unlisted_members(kind, allowed) for kind in allowed if inspect.isclass(kind)}
    assert {name: members for name, members in new_members.items() if members} == {}


def test_an_unlisted_member_would_be_noticed():
    grown = type("Grown", (spike_turnover.LIF,), {"extra": lambda self: 0, "__module__": "spike_turnover.models"})
    assert "extra" in unlisted_members(grown, released_names())


def described_attributes(kind):
    """The attributes that are followed by a docstring, in the class's body or its methods."""
    described = set()
    for each in our_classes(kind):
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(each)))):
            body = node.body if isinstance(node, ast.ClassDef | ast.FunctionDef) else []
            for first, second in pairwise(body):
                is_text = isinstance(second, ast.Expr) and isinstance(second.value, ast.Constant)
                if is_text and isinstance(first, ast.AnnAssign | ast.Assign):
                    target = first.target if isinstance(first, ast.AnnAssign) else first.targets[0]
                    described.add(ast.unparse(target).removeprefix("self."))
    return described


def unexplained(function, text, gives_a_result=True):
    """What the docstring `text` fails to say of a function: its arguments under "Args:", and its result."""
    signature = inspect.signature(function)
    arguments = text.partition("Args:")[2]
    names = [name for name in signature.parameters if name not in ("self", "cls")]
    missing = [name for name in names if not re.search(rf"^ +\**{name}: ", arguments, re.MULTILINE)]
    if gives_a_result and signature.return_annotation not in (None, "None") and not re.search("Returns:|Yields:", text):
        missing.append("its result")
    return missing


def gaps_in_class(kind, members):
    text, described = kind.__doc__ or "", described_attributes(kind)
    if (fields := fields_of(kind)) is not None:
        yield from (name for name in fields if name not in described)
    elif any("__init__" in vars(each) for each in our_classes(kind)):
        yield from unexplained(kind.__init__, text, gives_a_result=False)
    for name in set(members) - described:
        member = getattr(kind, name)
        if not inspect.getdoc(member):
            yield name
        elif inspect.isfunction(member) or inspect.ismethod(member):
            yield from (f"{name}: {gap}" for gap in unexplained(member, inspect.getdoc(member)))


@pytest.mark.parametrize("name", MEMBERS)
def test_a_listed_name_says_what_it_takes_and_gives(name):
    thing = found(name)
    assert thing.__doc__
    gaps = gaps_in_class(thing, MEMBERS[name]) if inspect.isclass(thing) else unexplained(thing, thing.__doc__)
    assert sorted(gaps) == []
