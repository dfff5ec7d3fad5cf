"""Checking a TOML table against a msgspec Struct, and collecting every error.

msgspec itself stops at the first error and takes neither 4000.0 for 4000 nor "Trip" for "trip".
Here text is trimmed, enumerated values match in any letter case, and nan is never a number.
Text of a type made by `spelt` is put into its one spelling.
"""

import math
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from functools import cache
from typing import Any, TypeVar

from msgspec import NODEFAULT, Meta, Struct
from msgspec import inspect as types

T = TypeVar("T", bound=Struct)

_BAD: Any = object()
_NUMBERS = (types.IntType, types.FloatType)
_LISTS = (types.ListType, types.VarTupleType, types.TupleType)
_TABLES = (types.StructType, types.DictType)


def spelt(tidy: Callable[[str], str]) -> Meta:
    """Returns metadata for `Annotated[str, ...]` that passes the text through `tidy`."""
    return Meta(extra={"tidy": tidy})


def closest(word: str, choices: Iterable[str]) -> str | None:
    folded = {choice.casefold(): choice for choice in choices}
    matches = get_close_matches(word.strip().casefold(), folded, n=1)
    return folded[matches[0]] if matches else None


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Returns a suggestion to append to a message, or nothing if no choice is close."""
    match = closest(word, choices)
    return f'; did you mean "{match}"?' if match else ""


def read_struct(raw: object, cls: type[T], where: str, problems: list[str]) -> T | None:
    """Returns the table as a Struct, or adds its errors to `problems` and returns None."""
    value = _value(raw, _info(cls), where, problems)
    return None if value is _BAD else value


def read_fields(raw: object, cls: type[Struct], where: str, problems: list[str]) -> dict[str, Any]:
    """Returns a table's valid fields and defaults, so that checking can go on after an error."""
    if not isinstance(raw, dict):
        problems.append(f"{where}: must be a table, not {_show(raw)}")
        return {}
    return _fields(raw, _info(cls), where, problems)


@cache
def _info(cls: type[Struct]) -> types.StructType:
    info = types.type_info(cls)
    assert isinstance(info, types.StructType)
    return info


def _fields(
    raw: dict[str, Any], info: types.StructType, where: str, problems: list[str]
) -> dict[str, Any]:
    prefix = f"{where}: " if where else ""
    keys = [field.encode_name for field in info.fields]
    misspelt = {}
    for key in raw:
        if key not in keys and key != info.tag_field:
            meant = closest(key, keys)
            advice = f'did you mean "{meant}"?' if meant else f"the keys are {', '.join(keys)}"
            problems.append(f'{prefix}unknown key "{key}"; {advice}')
            misspelt[meant] = raw[key]
    values = {}
    for key, field in zip(keys, info.fields, strict=True):
        if key in raw:
            value = _value(raw[key], field.type, prefix + key, problems)
        elif key in misspelt:  # reported once, and taken as meant so that no false error follows
            value = _value(misspelt[key], field.type, key, [])
        elif field.required:
            problems.append(f"{prefix}{key}: missing")
            continue
        else:
            value = field.default_factory() if field.default is NODEFAULT else field.default
        if value is not _BAD:
            values[field.name] = value
    return values


def _value(raw: Any, info: types.Type, where: str, problems: list[str]) -> Any:
    if not isinstance(raw, (dict, list)) and (value := _scalar(raw, info)) is not _BAD:
        return value
    options = info.types if isinstance(info, types.UnionType) else (info,)
    for option in options:
        if isinstance(raw, dict) and isinstance(option, _TABLES):
            return _table(raw, options, where, problems)
        if isinstance(raw, list) and isinstance(option, _LISTS):
            value = _list(raw, option, where, problems)
            if value is not None:
                return value
        elif (value := _scalar(raw, option)) is not _BAD:
            return value
    expected = " or ".join(dict.fromkeys(filter(None, map(_describe, options))))
    problems.append(f"{where}: must be {expected}, not {_show(raw)}{_advice(raw, options)}")
    return _BAD


def _table(
    raw: dict[str, Any], options: tuple[types.Type, ...], where: str, problems: list[str]
) -> Any:
    before = len(problems)
    info = next(option for option in options if isinstance(option, _TABLES))
    if isinstance(info, types.DictType):
        items = {
            key.strip(): _value(item, info.value_type, f"{where}: {key}", problems)
            for key, item in raw.items()
        }
        return items if len(problems) == before else _BAD
    if key := info.tag_field:
        tagged: dict[Any, types.StructType] = {
            option.tag: option for option in options if isinstance(option, types.StructType)
        }
        if key not in raw:
            problems.append(f"{where}: {key}: missing")
            return _BAD
        tag = _value(raw[key], types.LiteralType(tuple(tagged)), f"{where}: {key}", problems)
        if tag is _BAD:
            return _BAD
        info = tagged[tag]
    values = _fields(raw, info, where, problems)
    return info.cls(**values) if len(problems) == before else _BAD


def _list(raw: list[Any], info: Any, where: str, problems: list[str]) -> Any:
    """Returns None if the list has the wrong length."""
    if isinstance(info, types.TupleType):
        kinds = info.item_types
        if len(raw) != len(kinds):
            return None
    else:
        kinds = (info.item_type,) * len(raw)
        if not (info.min_length or 0) <= len(raw) <= (info.max_length or math.inf):
            return None
    before = len(problems)
    items = [
        _value(item, kind, f"{where}: item {number}", problems)
        for number, (item, kind) in enumerate(zip(raw, kinds, strict=True), 1)
    ]
    if len(problems) > before:
        return _BAD
    return items if isinstance(info, types.ListType) else tuple(items)


def _scalar(raw: Any, info: types.Type) -> Any:
    if isinstance(info, types.StrType):
        sound = isinstance(raw, str) and len(raw.strip()) >= (info.min_length or 0)
        return raw.strip() if sound else _BAD
    if isinstance(info, _NUMBERS):
        return _number(raw, info)
    if isinstance(info, types.BoolType):
        return raw if isinstance(raw, bool) else _BAD
    if isinstance(info, types.LiteralType):
        return next((value for value in info.values if _fold(value) == _fold(raw)), _BAD)
    if isinstance(info, types.Metadata) and info.extra:
        return info.extra["tidy"](raw.strip()) if isinstance(raw, str) else _BAD
    if isinstance(info, types.NoneType):
        return None if raw is None else _BAD
    return raw if isinstance(info, types.AnyType) else _BAD


def _fold(value: object) -> str:
    word = str(value).strip().casefold()
    return word.removesuffix(".0").replace("-", "_").replace(" ", "_")


def _number(raw: Any, info: types.IntType | types.FloatType) -> Any:
    if type(raw) not in (int, float) or not (abs(raw) < 2**63 or abs(raw) == math.inf):
        return _BAD
    if (
        (info.ge is not None and raw < info.ge)
        or (info.gt is not None and raw <= info.gt)
        or (info.le is not None and raw > info.le)
        or (info.lt is not None and raw >= info.lt)
        or (info.multiple_of is not None and raw % info.multiple_of)
    ):
        return _BAD
    if isinstance(info, types.FloatType):
        return float(raw)
    return int(raw) if raw % 1 == 0 else _BAD


def _describe(info: types.Type) -> str:
    if isinstance(info, _NUMBERS):
        noun = "a whole number" if isinstance(info, types.IntType) else "a number"
        if info.multiple_of:
            noun = f"a multiple of {info.multiple_of}"
        bounds = (("from", info.ge), ("above", info.gt), ("up to", info.le), ("below", info.lt))
        return " ".join([noun, *(f"{word} {n:.12g}" for word, n in bounds if n is not None)])
    if isinstance(info, types.LiteralType):
        return " or ".join(map(_show, info.values))
    if isinstance(info, types.TupleType):
        return f"a list of {len(info.item_types)}"
    if isinstance(info, types.ListType | types.VarTupleType):
        sizes = (("at least", info.min_length), ("at most", info.max_length))
        size = " and ".join(f"{word} {n}" for word, n in sizes if n)
        return f"a list of {size}" if size else "a list"
    if isinstance(info, _TABLES):
        return "a table"
    if isinstance(info, types.Metadata):
        return _describe(info.type)
    if isinstance(info, types.StrType):
        return "text that is not empty" if info.min_length else "text"
    return "true or false" if isinstance(info, types.BoolType) else ""


def _advice(raw: Any, options: tuple[types.Type, ...]) -> str:
    for option in options:
        if isinstance(raw, str):
            if isinstance(option, types.LiteralType):
                return did_you_mean(raw, map(str, option.values))
            if isinstance(option, (*_NUMBERS, types.BoolType)):
                return "; write it without quotes or a unit"
            if isinstance(option, _LISTS):
                return "; put it in square brackets"
        elif isinstance(option, types.StrType) and isinstance(raw, int | float):
            return "; put it in quotes"
    return ""


def _show(raw: object) -> str:
    if raw is None:
        return "null"
    if isinstance(raw, dict):
        return "a table"
    if isinstance(raw, list):
        return f"a list of {len(raw)}"
    if isinstance(raw, int) and abs(raw) >= 2**63:
        return "a number so large"
    return f'"{raw[:60]}"' if isinstance(raw, str) else str(raw).lower()
