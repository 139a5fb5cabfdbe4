"""What a solve gives back: the result itself, how it is built from a method's outcome, and how it is checked."""

from distsched.result.model import FORMAT_VERSION, Record
from distsched.result.warm_start import multipliers

__all__ = ["FORMAT_VERSION", "Record", "multipliers"]
