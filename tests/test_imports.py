"""No files of the product import each other in a circle, not even for their types."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]


def imported(path, modules):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            for name in (f"{node.module}.{each.name}" for each in node.names):
                yield name if name in modules else node.module
        elif isinstance(node, ast.Import):
            yield from (each.name for each in node.names)


def test_the_modules_can_be_put_in_order():
    paths = [path for top in ("protocol", "rbc") for path in (ROOT / top).rglob("*.py")]
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in paths
    }
    imports = {name: set(imported(path, modules)) - {name} for name, path in modules.items()}
    order = list(TopologicalSorter(imports).static_order())  # raises CycleError, with the files
    assert order.index("protocol.etcs") < order.index("rbc.core.rbc") < order.index("rbc.cli.serve")
