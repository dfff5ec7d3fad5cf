"""The docstrings of a table and of its keys, for the JSON Schemas and the manual's reference.

A key's docstring stands below its declaration. Python does not keep it, so it is read from the
source.
"""

import ast
import re
from collections.abc import Iterator
from functools import cache
from inspect import cleandoc, getsource
from itertools import pairwise
from textwrap import dedent
from typing import get_origin

from msgspec import Struct


def table_description(table: type[Struct]) -> str | None:
    text = vars(get_origin(table) or table).get("__doc__")
    return _unwrapped(text) if text else None


def key_descriptions(table: type[Struct]) -> dict[str, str]:
    """By the name of the field, including the inherited ones."""
    classes = reversed((get_origin(table) or table).__mro__)
    declaring = (cls for cls in classes if issubclass(cls, Struct) and cls is not Struct)
    return {name: text for cls in declaring for name, text in _own_descriptions(cls).items()}


@cache
def _own_descriptions(cls: type) -> dict[str, str]:
    (declaration,) = ast.parse(dedent(getsource(cls))).body
    assert isinstance(declaration, ast.ClassDef)
    return dict(_attribute_docstrings(declaration))


def _attribute_docstrings(declaration: ast.ClassDef) -> Iterator[tuple[str, str]]:
    for statements in pairwise(declaration.body):
        match statements:
            case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                yield name, _unwrapped(text)


def _unwrapped(docstring: str) -> str:
    """With one line for each paragraph and each item of a list."""
    return re.sub(r"(?<!\n)\n *(?=\S)(?!- )", " ", cleandoc(docstring).strip())
