"""The diagnostics in the package's source and the catalogue of messages match one to one."""

import ast
import inspect
import re
from collections import Counter
from pathlib import Path
from string import Formatter

import tvrestore
from tvrestore.report import messages
from tvrestore.report.messages import MESSAGES


def nodes(folder, kind):
    for path in sorted(Path(folder).rglob("*.py")):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        yield from ((path, node) for node in ast.walk(tree) if isinstance(node, kind))


def is_call_of(name, node):
    return isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == name


CALLS = {
    f"{path}:{node.lineno}:{node.col_offset}": node
    for path, node in nodes(Path(tvrestore.__file__).parent, ast.Call)
    if is_call_of("Diagnostic", node)
}


def code_of(call):
    return getattr(call.args[0], "value", None) if len(call.args) == 1 else None


def required_and_allowed(text):
    """Return the keywords that a message must have, and those that it may have: None for any."""
    if isinstance(text, str):
        fields = {re.match(r"\w*", f)[0] for _, f, _, _ in Formatter().parse(text) if f is not None}
        return fields, fields
    parameters = inspect.signature(text).parameters.values()
    named = [p for p in parameters if p.kind is not p.VAR_KEYWORD]
    required = {p.name for p in named if p.default is p.empty}
    return required, {p.name for p in named} if len(named) == len(parameters) else None


def test_every_diagnostic_has_a_literal_code():
    for place, call in CALLS.items():
        assert isinstance(code := code_of(call), str), place
        assert re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", code), place


def test_every_code_has_a_message_and_every_message_is_used():
    assert set(map(code_of, CALLS.values())) == MESSAGES.keys() != set()


def test_no_code_has_two_messages():
    """The source is read, because a later dict entry silently replaces an earlier one."""
    counts = Counter(
        ast.literal_eval(key)
        for _, assignment in nodes(Path(messages.__file__).parent, ast.AnnAssign)
        if ast.unparse(assignment.target) == "MESSAGES"
        for key in assignment.value.keys
    )
    assert counts == dict.fromkeys(MESSAGES, 1)


def test_every_diagnostic_gives_the_values_that_its_message_needs():
    """Values that are passed as `**mapping` cannot be read from the source, and go unchecked."""
    for place, call in CALLS.items():
        required, allowed = required_and_allowed(MESSAGES[code_of(call)].text)
        given = {keyword.arg for keyword in call.keywords}
        assert None in given or required <= given, place
        assert allowed is None or given - {None} <= allowed, place
