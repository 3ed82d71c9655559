"""Every setting, checked in one place, whether it came from a flag, a YAML key or a keyword.

Nothing here imports NumPy, because the command line builds its `--help` from these fields.
"""

from tvrestore.settings.layers import Layer, resolve
from tvrestore.settings.schema import FILE_SETTINGS, SPECS, Command, Settings, Spec

__all__ = ["FILE_SETTINGS", "SPECS", "Command", "Layer", "Settings", "Spec", "resolve"]
