"""Every setting, checked in one place, whether it came from a flag, a YAML key or a keyword.

Nothing here imports NumPy, because the command line builds its `--help` from these fields.
"""

from tvrestore.settings.layers import Layer, resolve
from tvrestore.settings.schema import ALIASES, SPECS, Command, Settings, Spec, plain

__all__ = ["ALIASES", "SPECS", "Command", "Layer", "Settings", "Spec", "plain", "resolve"]
