"""The JSON Schema of a scenario file."""

from rbc.lab.scenario.file.format import FORMAT, Scenario
from rbc.line.file.json_schema import DIALECT, Schema, line_table, schema_of, settings_table


def scenario_schema() -> Schema:
    # Either may give a required setting: the line's own tables, or those that replace them.
    settings = settings_table(partial=True)
    shared = {name: {"$ref": f"#/$defs/{name}"} for name in settings["properties"]}
    referring = settings | {"properties": shared}
    scenario = schema_of(Scenario)
    keys = scenario["properties"]
    narrowed: dict[str, Schema] = {
        "format": {"const": FORMAT},
        "line": {"anyOf": [{"type": "string"}, line_table(referring)]},
        "settings": referring,
    }
    for key, schema in narrowed.items():
        keys[key] = schema | {"description": keys[key]["description"]}
    head = {"$schema": DIALECT, "title": "RBC scenario file"}
    return {**head, **scenario, "$defs": settings["properties"]}
