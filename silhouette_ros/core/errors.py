"""Errors whose message is written for the user, and so needs no traceback."""


class SilhouetteError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(SilhouetteError, ValueError):
    """Events or a frame are malformed, or beyond a stated limit."""


class ParameterError(SilhouetteError, ValueError):
    """A parameter has the wrong type or is out of range."""


class MissingExtraError(SilhouetteError, ImportError):
    """An optional library is not installed."""
