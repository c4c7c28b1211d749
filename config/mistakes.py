"""Say what is wrong with settings in the words of the file, and never repeat a value."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError


def describe(error: ValidationError, model: type[BaseModel], place: str = "") -> str:
    """One line for each mistake."""
    lines = []
    for mistake in error.errors():
        path = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in mistake["loc"])
        reason = mistake["msg"].removeprefix("Value error, ").replace("Input should", "must")
        if mistake["type"] == "missing":
            reason = "is missing"
        elif mistake["type"] == "extra_forbidden":
            *tables, key = mistake["loc"]
            reason = f"is not a setting; {one_of(str(key), _keys_of(model, tables))}"
        elif mistake["type"] in ("tuple_type", "list_type"):
            reason = "must be a list: [a, b] for values, or [[name]] above each table"
        elif mistake["type"] == "string_pattern_mismatch":
            reason = "is not a hash from `stepbid user`"
        elif mistake["type"] in ("model_type", "dict_type"):
            reason = "must be a table"
        where = (place + path).lstrip(".")
        lines.append(f"{where}: {reason}" if where else reason)
    return "\n".join(lines)


def one_of(wrong: str, names: Iterable[str]) -> str:
    known = {name.casefold(): name for name in names}
    if close := get_close_matches(wrong.casefold(), known, n=1):
        return f'did you mean "{known[close[0]]}"?'
    return f"there is {', '.join(list(known.values())[:30]) or 'none'}"


def _keys_of(model: type[BaseModel], path: list[int | str]) -> list[str]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    for depth, part in enumerate(path):
        if part in fields:
            inner = _models_in(fields[str(part)].annotation)
            return [key for each in inner for key in _keys_of(each, path[depth + 1 :])]
    return list(fields)


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
