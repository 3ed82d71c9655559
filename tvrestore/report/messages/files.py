"""Messages about reading and writing files."""

from tvrestore.report.messages.message import Message

MESSAGES: dict[str, Message] = {}
