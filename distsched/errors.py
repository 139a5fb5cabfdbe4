"""The errors that a caller can act on."""


class DistschedError(Exception):
    """Base of every error that carries a message for the user."""


class InputError(DistschedError, ValueError):
    """A case, study, option or stored file is wrong. The message names the file, unit and field."""


class EngineError(DistschedError, RuntimeError):
    """Ray could not be started or joined, or its workers kept dying."""
