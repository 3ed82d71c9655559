"""Remove blur and noise from images by total-variation regularization."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tvrestore.errors import InputError, SettingsError

if TYPE_CHECKING:
    from tvrestore.api import Result, blur, deblur, snr

__version__ = "1.1.0"
__all__ = ["InputError", "Result", "SettingsError", "blur", "deblur", "snr"]


def __getattr__(name: str) -> Any:
    """Import the numerical code on first use, so that `tvrestore --help` never waits for it."""
    if name in __all__:
        return getattr(import_module("tvrestore.api"), name)
    raise AttributeError(f"module 'tvrestore' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
