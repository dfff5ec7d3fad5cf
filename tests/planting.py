"""Plants a fault in the product for the length of a test, by replacing words in a function."""

import ast
import inspect
import textwrap
from types import CodeType


class Stale(Exception):
    """A fault or a switch no longer fits the product."""


def edit(function, old, new):
    """Swaps the code within the function, so that every reference to it is changed too."""

    def apply(monkeypatch):
        source = inspect.getsource(function)
        if source.count(old) != 1:
            raise Stale(f"{function.__qualname__} has {old!r} {source.count(old)} times")
        tree = ast.parse(textwrap.dedent(source.replace(old, new)))
        module = compile(tree, f"<{function.__qualname__}, edited>", "exec")
        (code,) = (
            each
            for each in module.co_consts
            if isinstance(each, CodeType) and each.co_name == function.__name__
        )
        monkeypatch.setattr(function, "__code__", code)

    return apply
