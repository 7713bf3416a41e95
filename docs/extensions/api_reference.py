"""Writes the API reference from the list of public names: a page in docs/api/ for each section of the list.

Autodoc documents each name and method. It is asked for them one by one, so nothing that is unlisted or inherited from
torch or pydantic appears. The settings of a model and the parts of a record become a table.
"""

import dataclasses
import inspect
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path
from textwrap import indent
from typing import Any

from pydantic import BaseModel
from sphinx.application import Sphinx
from sphinx.ext.napoleon import GoogleDocstring
from sphinx.pycode import ModuleAnalyzer

from spike_turnover import Config
from spike_turnover.support import public
from spike_turnover.support.public import PUBLIC
from spike_turnover.support.settings.explaining import HEADING

PACKAGE = "spike_turnover"
INDENT = "   "


def imported(listed_name: str) -> Any:
    module, _, name = f"{PACKAGE}.{listed_name}".rpartition(".")
    return getattr(import_module(module), name)


LISTED = {imported(name): name for section in PUBLIC.values() for name in section}


def page_name(section: str) -> str:
    return section.lower().replace(" ", "-")


def link(listed_name: str) -> str:
    return f":py:obj:`~{PACKAGE}.{listed_name}`"


def attribute_docstring(kind: type, name: str) -> str:
    """The string that follows an attribute's assignment, in the class or in the nearest base class that has one."""
    for base in kind.__mro__:
        if base.__module__.startswith(PACKAGE):
            docstrings = ModuleAnalyzer.for_module(base.__module__).find_attr_docs()
            if lines := docstrings.get((base.__qualname__, name)):
                return "\n".join(lines).strip()
    return ""


def table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    if not rows:
        return ""
    lines = [f".. rubric:: {title}", "", ".. list-table::", f"{INDENT}:header-rows: 1", ""]
    for row in [header, *rows]:
        first, *others = (" ".join(cell.split()) for cell in row)
        lines += [f"{INDENT}* - {first}", *(f"{INDENT}  - {cell}" for cell in others)]
    return "\n".join(lines)


def setting_rows(kind: type[BaseModel], defaults: BaseModel | None = None, prefix: str = "") -> Iterator[list[str]]:
    """A group of settings that has no entry of its own is spelt out, with the values that it has in `defaults`."""
    for name, field in kind.model_fields.items():
        key, meaning = f"``{prefix}{name}``", attribute_docstring(kind, name)
        if defaults is None and field.is_required():
            yield [key, "required", meaning]
            continue
        value = field.get_default(call_default_factory=True) if defaults is None else getattr(defaults, name)
        if not isinstance(value, BaseModel):
            yield [key, f"``{value!r}``", meaning]
        elif type(value) in LISTED:
            yield [key, link(LISTED[type(value)]), meaning]
        elif kind is Config:
            yield [key, ":doc:`a group </settings>`", meaning]
        else:
            yield [key, "a group", meaning]
            yield from setting_rows(type(value), value, f"{prefix}{name}.")


def record_parts(kind: type) -> list[str]:
    """The public fields of a dataclass or a named tuple."""
    is_dataclass = dataclasses.is_dataclass(kind)
    names = [field.name for field in dataclasses.fields(kind)] if is_dataclass else getattr(kind, "_fields", [])
    return [name for name in names if not name.startswith("_")]


def member_entry(app: Sphinx, kind: type, name: str) -> str:
    member = getattr(kind, name, None)
    if inspect.isfunction(member) or inspect.ismethod(member):
        return f".. automethod:: {name}"
    text = attribute_docstring(kind, name) or (inspect.getdoc(member) if member else None) or ""
    return f".. py:attribute:: {name}\n\n{indent(str(GoogleDocstring(text, app.config)), INDENT)}"


def class_entry(app: Sphinx, kind: type, name: str, members: list[str]) -> str:
    parts = []
    if base := next((base for base in kind.__mro__[1:] if base in LISTED), None):
        parts.append(f"A subclass of {link(LISTED[base])}.")
    if issubclass(kind, BaseModel):
        # Pydantic's signature would repeat the table, with its validators.
        signature = "(**settings)"
        parts.append(table("Settings", ["name", "default", "meaning"], list(setting_rows(kind))))
    else:
        signature = ""
        rows = [[f"``{part}``", attribute_docstring(kind, part)] for part in record_parts(kind)]
        parts.append(table("Fields", ["name", "meaning"], rows))
    parts += [member_entry(app, kind, member) for member in members]
    return f".. autoclass:: {name}{signature}\n\n" + indent("\n\n".join(parts), INDENT)


def page(app: Sphinx, section: str) -> str:
    parts = [f"{section}\n{'=' * len(section)}"]
    for listed_name, members in PUBLIC[section].items():
        module, _, name = f"{PACKAGE}.{listed_name}".rpartition(".")
        thing = imported(listed_name)
        parts.append(f".. currentmodule:: {module}")
        is_class = inspect.isclass(thing)
        parts.append(class_entry(app, thing, name, members.split()) if is_class else f".. autofunction:: {name}")
    return "\n\n".join(parts) + "\n"


def write_pages(app: Sphinx) -> None:
    folder = Path(app.srcdir) / "api"
    folder.mkdir(exist_ok=True)
    for old_page in folder.glob("*.rst"):
        old_page.unlink()
    for section in PUBLIC:
        (folder / f"{page_name(section)}.rst").write_text(page(app, section), encoding="utf-8")


def add_overview(app: Sphinx, name: str, source: list[str]) -> None:
    """Ends api.md with every section and its names."""
    if name != "api":
        return
    app.env.note_dependency(public.__file__)
    lines = ["", "| section | names |", "|-|-|"]
    for section, names in PUBLIC.items():
        links = ", ".join(f"{{py:obj}}`~{PACKAGE}.{name}`" for name in names)
        lines.append(f"| [{section}](api/{page_name(section)}.rst) | {links} |")
    lines += ["", "```{toctree}", ":hidden:", *(f"api/{page_name(section)}" for section in PUBLIC), "```"]
    source[0] += "\n".join(lines)


def without_factories(
    app: Sphinx, kind: str, name: str, thing: Any, options: Any, signature: str | None, result: str | None
) -> tuple[str | None, str | None]:
    """A dataclass shows a default that is made anew for each instance as "<factory>"."""
    return signature and signature.replace("<factory>", "..."), result


def without_settings(app: Sphinx, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """A model's docstring lists its settings for `help`, and the reference has a table of them."""
    if HEADING in lines:
        del lines[lines.index(HEADING) :]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("autodoc-process-docstring", without_settings, priority=100)
    app.connect("builder-inited", write_pages)
    app.connect("autodoc-process-signature", without_factories)
    app.connect("source-read", add_overview)
    return {"parallel_read_safe": True}
