"""Messages about the settings, the solve and its result."""

from tvrestore.report.messages.message import Message

MESSAGES: dict[str, Message] = {}
