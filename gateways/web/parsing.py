"""Reads what a client sends. Whatever is malformed becomes a `RefusedError`."""

import json
import math
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from starlette.requests import ClientDisconnect, Request

from gateways.table import TagTable
from gateways.tags import Write
from gateways.web import limits
from gateways.web.view import Json

_LONGEST_QUOTE = 80


class RefusedError(Exception):
    def __init__(self, message: str, status: HTTPStatus = HTTPStatus.BAD_REQUEST) -> None:
        super().__init__(message)
        self.status = status


def quoted(text: str) -> str:
    """Return a client's text, made short and safe to put in a message or a log."""
    return repr(text[:_LONGEST_QUOTE])


async def read_object(request: Request) -> Json:
    # A form on another site can send text, but not this type.
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != (
        "application/json"
    ):
        raise RefusedError("send Content-Type: application/json", HTTPStatus.UNSUPPORTED_MEDIA_TYPE)
    too_large = RefusedError(
        f"a body may have {limits.MAX_BODY_BYTES} bytes", HTTPStatus.REQUEST_ENTITY_TOO_LARGE
    )
    if int(request.headers.get("content-length", 0)) > limits.MAX_BODY_BYTES:
        raise too_large
    body = b""
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > limits.MAX_BODY_BYTES:
                raise too_large
    except ClientDisconnect:
        raise RefusedError("the body was cut short") from None
    return parse_object(body)


def parse_object(body: bytes) -> Json:
    try:
        parsed = json.loads(body.decode(), parse_int=float, object_pairs_hook=_without_twins)
    except (ValueError, RecursionError) as error:
        raise RefusedError(f"the body is not JSON in UTF-8: {error}") from None
    if not isinstance(parsed, dict):
        raise RefusedError("the body must be a JSON object")
    return parsed


def parse_texts(body: Json, *keys: str) -> list[str]:
    if set(body) != set(keys) or not all(isinstance(value, str) for value in body.values()):
        raise RefusedError(f"the body must give a string for {' and '.join(keys)}, and no more")
    return [body[key] for key in keys]


def parse_writes(body: Json, table: TagTable) -> list[Write]:
    """Ranges and rights are left to the table, which also keeps the audit log."""
    if not 0 < len(body) <= limits.MAX_WRITES:
        raise RefusedError(f'give 1 to {limits.MAX_WRITES} tags, as {{"tag": value}}')
    return [(name, _value(table, name, value)) for name, value in body.items()]


def parse_tags(text: str, table: TagTable) -> list[str]:
    names = text.split(",", limits.MAX_TAGS)
    if len(names) > limits.MAX_TAGS:
        raise RefusedError(f"tags may name {limits.MAX_TAGS} at once")
    for name in names:
        if name not in table.index:
            raise RefusedError(f"there is no tag {quoted(name)}", HTTPStatus.NOT_FOUND)
    return list(dict.fromkeys(names))


def parse_number(query: Mapping[str, str], key: str, default: float, low: float) -> float:
    try:
        number = float(query.get(key, default))
    except ValueError:
        number = math.nan
    if key in query and not low <= number <= limits.MAX_TREND_SPAN_S:
        raise RefusedError(f"{key} must be a number from {low:g} to {limits.MAX_TREND_SPAN_S:g}")
    return number


def _value(table: TagTable, name: str, value: object) -> float:
    if not name.isprintable():
        raise RefusedError(f"there is no tag {quoted(name)}", HTTPStatus.NOT_FOUND)
    states = table.tag(name).states if name in table.index else ()
    if isinstance(value, str) and value in states:
        return float(states.index(value))
    if not isinstance(value, float | bool):
        choices = f", or one of {', '.join(states)}" if states else ""
        raise RefusedError(f"{quoted(name)} must be given a number{choices}")
    return float(value)


def _without_twins(pairs: list[tuple[str, Any]]) -> Json:
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError("a key is given twice")
    return found
