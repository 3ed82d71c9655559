"""Messages about the blur: its PSF, its boundary condition, and how it was estimated."""

from tvrestore.report.messages.message import Message

MESSAGES: dict[str, Message] = {}
