"""Real-time motor-imagery decoding.

The names below and `streambci.estimators` are the public Python API. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from streambci.errors import StreambciError

if TYPE_CHECKING:
    from streambci.devices.listening import listen
    from streambci.model import load_model
    from streambci.pipeline import Pipeline

__all__ = ["Pipeline", "StreambciError", "listen", "load_model"]

# Imported on first use, so that `streambci --help` does not wait for NumPy.
_HOMES = {"Pipeline": "streambci.pipeline", "listen": "streambci.devices.listening", "load_model": "streambci.model"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'streambci' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
