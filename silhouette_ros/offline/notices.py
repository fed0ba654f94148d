"""What becomes of a stream's notices when a whole recording is at hand."""

import logging

from silhouette_ros.core.errors import InputError
from silhouette_ros.core.report import Notice

_LOG = logging.getLogger(__name__)


class Warnings:
    """Logs each kind of fault once."""

    def __init__(self) -> None:
        self._given: set[str] = set()

    def note(self, notice: Notice) -> None:
        """Log a notice, or raise InputError if the user has to put it right."""
        if notice.is_error:
            raise InputError(notice.message)
        self.warn(notice.message, notice.kind)

    def warn(self, message: str, kind: str = "") -> None:
        """Log the first message of each `kind`. With no kind, log each different message once."""
        if (kind or message) not in self._given:
            self._given.add(kind or message)
            _LOG.warning("%s", message)
