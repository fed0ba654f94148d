"""The error of this subpackage, and the translation of other libraries' errors into it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from silhouette_ros.core.errors import MissingExtraError, SilhouetteError
from silhouette_ros.support.printable import without_controls


class RecordingError(SilhouetteError):
    """A recording cannot be read or written."""


@contextmanager
def explained(action: str, path: Path) -> Iterator[None]:
    """Raise any failure as a RecordingError that names the file.

    File libraries raise every kind of exception on a damaged file or a full disk.
    """
    try:
        yield
    except MissingExtraError:
        raise
    except Exception as error:
        if isinstance(error, RecordingError) and error.__cause__:
            raise  # Already explained, nearer to its cause.
        message = f"cannot {action} {path}: {reason(error)}"
        raise RecordingError(without_controls(message)) from error


def reason(error: BaseException) -> str:
    """What went wrong, on one line."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split())
