"""The reference of the HTTP routes, from their OpenAPI description."""

from typing import Any

from docs.generate.markdown import from_template, table
from rbc.service.http.routes import description


def pages() -> dict[str, str]:
    rows = (
        (f"`{method.upper()} {path}`", _meaning(operation))
        for path, operations in description()["paths"].items()
        for method, operation in operations.items()
    )
    page = from_template("http-api.md", routes=table(("Route", "Answer"), rows))
    return {"reference/http-api.md": page}


def _meaning(operation: dict[str, Any]) -> str:
    parameters = (
        f"`{each['name']}`{'' if each['required'] else ' (optional)'}: {each['description']}."
        for each in operation.get("parameters", ())
    )
    return " ".join([operation["summary"], *parameters])
