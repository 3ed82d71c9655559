"""Messages about the camera model, the objective and its weight."""

from tvrestore.report.messages.message import Message

MESSAGES: dict[str, Message] = {}
