"""The keys of a msgspec Struct as a table, with their values, defaults and docstrings."""

import json
from collections.abc import Mapping
from math import inf
from typing import get_args, get_origin

from msgspec import Struct
from msgspec import inspect as types

from docs.generate.markdown import alternatives, blocks, link, table
from rbc.line.file.descriptions import key_descriptions, table_description

Headings = Mapping[type[Struct], str]  # of the tables that have a section on the page

_MOST_LISTED = 13  # values in one cell; longer lists are explained outside the table


def by_tag(union: object) -> dict[type[Struct], str]:
    """The headings for the members of a tagged union, in alphabetical order."""
    tags = {member: member.__struct_config__.tag for member in get_args(union)}
    return {member: f"`{tags[member]}`" for member in sorted(tags, key=tags.__getitem__)}


def sections(wanted: Headings, headings: Headings) -> str:
    return blocks(
        *(
            blocks(f"### {heading}", table_description(struct), key_table(struct, headings))
            for struct, heading in wanted.items()
        )
    )


def key_table(struct: type[Struct], headings: Headings) -> str:
    """The first paragraph of a key's docstring is in its row, and the rest is below the table."""
    descriptions = key_descriptions(struct)
    rows, notes = [], []
    for field in types.type_info(struct).fields:
        meaning, _, note = descriptions[field.name].partition("\n\n")
        key = f"`{field.encode_name}`"
        rows.append((key, _values(field.type, headings), _default(field), meaning))
        if note:
            notes += [f"The values of {key}:", note]
    return blocks(table(("Key", "Values", "Default", "Meaning"), rows), *notes) if rows else ""


def _default(field: types.Field) -> str:
    if field.required:
        return "required"
    if field.default == inf:
        return "`inf`"
    is_shown = isinstance(field.default, str | int | float) and field.default != ""
    return f"`{json.dumps(field.default)}`" if is_shown else ""


def _values(info: types.Type, headings: Headings, plural: bool = False) -> str:
    s = "s" if plural else ""
    match info:
        case types.Metadata():
            return _values(info.type, headings, plural)
        case types.UnionType() if all(getattr(each, "tag", None) for each in info.types):
            return link(f"action{s}", "Actions")
        case types.UnionType():
            given = (each for each in info.types if not isinstance(each, types.NoneType))
            return ", or ".join(_values(each, headings, plural) for each in given)
        case types.StructType():
            heading = headings.get(get_origin(info.cls) or info.cls)
            return link(f"table{s}", heading) if heading else f"table{s}"
        case types.IntType() if info.multiple_of:
            return f"multiple{s} of {info.multiple_of}{_bounds(info)}"
        case types.IntType():
            return f"integer{s}{_bounds(info)}"
        case types.FloatType():
            return f"number{s}{_bounds(info)}"
        case types.StrType() if info.max_length:
            return f"string{s} of up to {info.max_length} characters"
        case types.StrType():
            return f"string{s}"
        case types.BoolType():
            return "`true` or `false`"
        case types.LiteralType() if len(info.values) > _MOST_LISTED:
            return f"one of {len(info.values)} names"
        case types.LiteralType():
            return alternatives(f"`{json.dumps(value)}`" for value in info.values)
        case types.ListType():
            return f"list{s} of {_length(info)}{_values(info.item_type, headings, plural=True)}"
        case types.TupleType((first, second)) if first == second:
            return f"pair{s} of {_values(first, headings, plural=True)}"
        case types.TupleType((first, second)):
            return f"pair{s} ({_values(first, headings)}; {_values(second, headings)})"
        case types.DictType() if isinstance(info.value_type, types.AnyType):
            return f"table{s}"
        case types.DictType():
            return f"table{s} of {_values(info.value_type, headings, plural=True)}"
        case types.AnyType():  # the value of a generic table
            return "as for the key that has this table"
    raise TypeError(f"no description for {info}")


def _bounds(info: types.IntType | types.FloatType) -> str:
    up_to = "up to" if info.ge is None else "to"
    bounds = (("from", info.ge), ("above", info.gt), (up_to, info.le), ("to below", info.lt))
    return "".join(f" {word} {limit:,.12g}" for word, limit in bounds if limit is not None)


def _length(info: types.ListType) -> str:
    least, most = info.min_length, info.max_length
    if least and most:
        return f"{most} " if least == most else f"{least} to {most:,} "
    if least:
        return f"{least} or more "
    return f"up to {most:,} " if most else ""
