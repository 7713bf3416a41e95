"""Every public name is on the list, and every listed name is explained."""

import ast
import dataclasses
import inspect
import pydoc
import re
import textwrap
from importlib import import_module
from itertools import pairwise

import pytest
from pydantic import BaseModel

import spike_turnover
from spike_turnover.support.public import PUBLIC

MEMBERS = {name: members.split() for section in PUBLIC.values() for name, members in section.items()}


def found(dotted):
    package, _, name = f"spike_turnover.{dotted}".rpartition(".")
    return getattr(import_module(package), name)


def our_classes(kind):
    return [each for each in kind.__mro__ if each.__module__.startswith("spike_turnover")]


def fields_of(kind):
    """The settings of a model, or the parts of a record. None for any other class."""
    if issubclass(kind, BaseModel):
        return list(kind.model_fields)
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind) if not field.name.startswith("_")]
    return getattr(kind, "_fields", None)


def test_all_that_the_package_offers_is_on_the_list():
    listed = list(map(found, MEMBERS))
    assert [name for name in spike_turnover.__all__ if getattr(spike_turnover, name) not in listed] == []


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
    assert vars(thing).get("__doc__") if inspect.isclass(thing) else thing.__doc__
    gaps = gaps_in_class(thing, MEMBERS[name]) if inspect.isclass(thing) else unexplained(thing, thing.__doc__)
    assert sorted(gaps) == []


def test_help_shows_a_models_settings_and_nothing_of_pydantic():
    text = pydoc.render_doc(spike_turnover.AdEx, renderer=pydoc.plaintext)
    assert re.search(r"adaptation_tau_ms = 144\W+τ", text)
    assert "model_dump" not in text
    assert len(text.splitlines()) < 150
