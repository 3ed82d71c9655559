"""YAML and JSON as plain data. Nothing is constructed from a tag, so nothing can run."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from tvrestore.errors import InputError, SettingsError
from tvrestore.io.text import read_text
from tvrestore.runtime.limits import MAX_CONFIG_BYTES, MAX_CONFIG_DEPTH

_PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_TOO_DEEP = f"it is nested more than {MAX_CONFIG_DEPTH} levels deep. Flatten it."
_STANDARD_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|seq|map)")


def read_document(path: Path) -> Any:
    """Return dicts, lists and scalars. A YAML value stays text, for its setting's parser."""
    try:
        text = read_text(path, MAX_CONFIG_BYTES)
    except InputError as error:
        raise SettingsError(str(error)) from None
    try:
        return _parse(text)
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None


def _parse(text: str) -> Any:
    with suppress(json.JSONDecodeError):
        return _from_json(text)
    text = re.sub(r"(?m)^[ \t]*//(?=\s)", "#", text)  # JSON with comments is read as YAML
    text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(4), text)
    text = re.sub("(?m)(?<=:)\u00a0+|^\u00a0+|\u00a0+$", lambda gap: " " * len(gap[0]), text)
    try:
        return _from_yaml(text)
    except yaml.reader.ReaderError:
        raise SettingsError("it holds a control character. Save it as plain text.") from None
    except yaml.MarkedYAMLError as error:
        if "nesting" in str(error.problem):  # libyaml reads ahead, and meets its own limit first
            raise SettingsError(_TOO_DEEP) from None
        line = f"line {error.problem_mark.line + 1}" if error.problem_mark else "it"
        raise SettingsError(
            f"{line} is not YAML ({error.problem}). Write name: value, and start a comment with #."
        ) from None


def _from_json(text: str) -> Any:
    try:
        document = json.loads(text, object_pairs_hook=_mapping, parse_int=float)
    except RecursionError:
        raise SettingsError(_TOO_DEEP) from None
    level = [document]
    for _ in range(MAX_CONFIG_DEPTH):
        inner = (
            item.values() if isinstance(item, dict) else item
            for item in level
            if isinstance(item, dict | list)
        )
        level = [item for items in inner for item in items]
    if any(isinstance(item, dict | list) for item in level):
        raise SettingsError(_TOO_DEEP)
    return document


def _from_yaml(text: str) -> Any:
    # libyaml refuses the escapes that stand for a file name's undecodable bytes.
    events = iter(yaml.parse(text, yaml.BaseLoader if "\\uDC" in text else _PARSER))
    nodes = (event for event in events if isinstance(event, yaml.NodeEvent))
    documents = [d for event in nodes if (d := _node(event, events, {}, 1)) is not None]
    if len(documents) > 1:
        raise SettingsError("it holds several YAML documents. Remove the --- between them.")
    return next(iter(documents), None)


def _node(event: Any, events: Iterator[Any], anchors: dict[str, Any], depth: int) -> Any:
    """Build the value that begins with `event`."""
    line = f"line {event.start_mark.line + 1}"
    if isinstance(event, yaml.AliasEvent):
        if event.anchor not in anchors:  # an alias of a list could multiply it without bound
            raise SettingsError(f"{line} has an alias that names no single value. Write it out.")
        return anchors[event.anchor]
    if event.tag and not _STANDARD_TAG.fullmatch(event.tag):
        raise SettingsError(f"{line} has a YAML tag, which is never run. Give a plain value.")
    if isinstance(event, yaml.ScalarEvent):
        if "\ufffd" in event.value:
            raise SettingsError(f"{line} is in an unknown code page. Save the file as UTF-8.")
        is_null = not event.style and event.value.lower() in ("", "~", "null")
        value = anchors[event.anchor or ""] = None if is_null else event.value
        return value
    if depth > MAX_CONFIG_DEPTH:
        raise SettingsError(_TOO_DEEP)
    items = []
    while not isinstance(inner := next(events), yaml.CollectionEndEvent):
        items.append(_node(inner, events, anchors, depth + 1))
    if isinstance(event, yaml.SequenceStartEvent):
        return [_number(item) for item in items]
    return _mapping(zip(map(str, items[::2]), items[1::2], strict=True))


def _number(item: Any) -> Any:
    with suppress(TypeError, ValueError):
        return float(item)
    return item


def _mapping(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    mapping = {}
    for key, value in pairs:
        if (name := key.strip().lower()) in mapping:
            raise SettingsError(f"{name[:40]!r} is set twice. Keep one.")
        mapping[name] = value
    return mapping
