"""JSON Schemas (2020-12) of TOML tables, from the Structs that validation.py checks them with."""

import sys
from math import inf
from typing import Any

from msgspec import inspect as types

from rbc.line.file.descriptions import key_descriptions, table_description
from rbc.line.file.document import FORMAT, WIRE_LIMITS
from rbc.line.file.schema import ELEMENTS
from rbc.line.model.settings import Settings

Schema = dict[str, Any]

DIALECT = "https://json-schema.org/draft/2020-12/schema"

# JSON has no inf. A validator sees a number above every finite one, or null, which TOML lacks.
_INF: Schema = {"type": ["number", "null"], "exclusiveMinimum": sys.float_info.max}
_KEYWORDS = {
    "ge": "minimum",
    "gt": "exclusiveMinimum",
    "le": "maximum",
    "lt": "exclusiveMaximum",
    "multiple_of": "multipleOf",
}


def line_schema() -> Schema:
    head = {"title": "RBC line file", "description": "A railway, and the settings of its RBC."}
    return {"$schema": DIALECT, **head, **line_table(settings_table())}


def line_table(settings: Schema) -> Schema:
    elements = {kind: schema_of(list[cls]) for kind, cls in ELEMENTS.items()}  # type: ignore[valid-type]
    elements["edge"]["minItems"] = 1
    head = {
        "format": {"const": FORMAT, "description": "The version of the file format."},
        "name": {"type": "string", "description": "The line's name. The default is the file's."},
    }
    keys = head | settings["properties"] | elements
    return _table(keys, ["format", *settings.get("required", ()), "edge"])


def settings_table(partial: bool = False) -> Schema:
    """With `partial`, no key is required."""
    settings = schema_of(Settings)
    tables = settings["properties"]
    for table, key, limit in WIRE_LIMITS:
        whole = {"multipleOf": 1} if key == "t_nvcontact" else {}
        finite = {"type": "number", "maximum": limit, **whole}
        tables[table]["properties"][key]["anyOf"] = [finite, _INF]
    tables["timers"]["properties"]["report_delay"] |= {
        "type": "number",
        "maximum": sys.float_info.max,
    }
    if partial:
        for each in (settings, *tables.values()):
            each.pop("required", None)
    return settings


def schema_of(annotation: Any) -> Schema:
    return _schema(types.type_info(annotation))


def _schema(info: types.Type) -> Schema:
    match info:
        case types.Metadata():
            return _schema(info.type) | (info.extra_json_schema or {})
        case types.StructType():
            return _struct(info)
        case types.UnionType():
            # None only stands for a key that is left out.
            options = [_schema(t) for t in info.types if not isinstance(t, types.NoneType)]
            return {"anyOf": options} if len(options) > 1 else options[0]
        case types.IntType() | types.FloatType():
            return _number(info)
        case types.StrType():
            return _given(type="string", minLength=info.min_length)
        case types.BoolType():
            return {"type": "boolean"}
        case types.LiteralType():
            return {"enum": list(info.values)}
        case types.ListType() | types.VarTupleType():
            items = _schema(info.item_type)
            return _given(
                type="array", items=items, minItems=info.min_length, maxItems=info.max_length
            )
        case types.TupleType():
            kinds, size = [_schema(t) for t in info.item_types], len(info.item_types)
            return {"type": "array", "prefixItems": kinds, "minItems": size, "maxItems": size}
        case types.DictType():
            return {"type": "object", "additionalProperties": _schema(info.value_type) or True}
        case types.AnyType():
            return {}
    raise TypeError(f"no JSON Schema for {info}")


def _number(info: types.IntType | types.FloatType) -> Schema:
    bounds = _given(**{keyword: getattr(info, name) for name, keyword in _KEYWORDS.items()})
    if isinstance(info, types.IntType):
        return {"type": "integer", **bounds}
    may_be_inf = info.le is None and info.lt is None
    return {"type": _INF["type"] if may_be_inf else "number", **bounds}


def _struct(info: types.StructType) -> Schema:
    keys: dict[str, Schema] = {info.tag_field: {"const": info.tag}} if info.tag_field else {}
    required = [*keys, *(field.encode_name for field in info.fields if field.required)]
    descriptions = key_descriptions(info.cls)
    for field in info.fields:
        keys[field.encode_name] = schema = _schema(field.type)
        schema |= _given(description=descriptions.get(field.name))
        if field.default == inf:
            schema["description"] = f"{schema.get('description', '')} The default is inf.".lstrip()
        elif isinstance(field.default, str | int | float):
            schema["default"] = field.default
    return _given(description=table_description(info.cls)) | _table(keys, required)


def _table(keys: dict[str, Schema], required: list[str]) -> Schema:
    return _given(
        type="object", properties=keys, required=required or None, additionalProperties=False
    )


def _given(**keywords: object) -> Schema:
    return {keyword: value for keyword, value in keywords.items() if value is not None}
