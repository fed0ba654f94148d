"""The error of this subpackage."""

from silhouette_ros.core.errors import SilhouetteError


class WireError(SilhouetteError):
    """A message is malformed or beyond a limit, or a value does not fit in one."""
