"""A testbed for robust asynchronous Newton-Raphson Consensus on ESP32 radios."""

from ranrc._api import emulate, read_run
from ranrc._errors import RanrcError

__version__ = "0.3.0"
__all__ = ["RanrcError", "__version__", "emulate", "read_run"]
