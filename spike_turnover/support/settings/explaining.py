"""What `help` says of a class's settings."""

import ast
import inspect
import textwrap
from contextlib import suppress
from functools import cache
from itertools import pairwise

from pydantic import BaseModel

HEADING = "Settings, with their defaults:"


def settings_text(kind: type[BaseModel]) -> str:
    lines = [HEADING]
    for name, field in kind.model_fields.items():
        default = "" if field.is_required() or field.default_factory else f" = {field.default!r}"
        meaning = next((text for base in kind.__mro__ if (text := _attribute_docstrings(base).get(name))), "")
        lines += [f"    {name}{default}", textwrap.indent(inspect.cleandoc(meaning), " " * 8)]
    return "\n".join(filter(None, lines))


@cache
def _attribute_docstrings(kind: type) -> dict[str, str]:
    """Empty for a class with no source, as in a notebook."""
    found = {}
    with suppress(OSError, TypeError, SyntaxError):
        definition = ast.parse(textwrap.dedent(inspect.getsource(kind))).body[0]
        for first, second in pairwise(getattr(definition, "body", [])):
            match first, second:
                case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                    found[name] = text
    return found
