"""AprilTags and their poses, by OpenCV's detector."""

from typing import Any

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.core.errors import InputError
from silhouette_ros.wire.camera_info import CameraInfo

_ARUCO: Any = cv2.aruco
# Clockwise from the top left, with y up and z out of the tag.
_UNIT_SQUARE = np.array([[-1, 1, 0], [1, 1, 0], [1, -1, 0], [-1, -1, 0]]) / 2


class TagDetector:
    def __init__(self, family: str = "36h11") -> None:
        dictionary = _ARUCO.getPredefinedDictionary(getattr(_ARUCO, f"DICT_APRILTAG_{family}"))
        modern = hasattr(_ARUCO, "ArucoDetector")  # Ubuntu 24.04 has OpenCV 4.6, from before it.
        options = _ARUCO.DetectorParameters() if modern else _ARUCO.DetectorParameters_create()
        options.cornerRefinementMethod = _ARUCO.CORNER_REFINE_APRILTAG
        self._detect = (
            _ARUCO.ArucoDetector(dictionary, options).detectMarkers
            if modern
            else lambda image: _ARUCO.detectMarkers(image, dictionary, parameters=options)
        )

    def detect(self, image: Image) -> dict[int, Array]:
        """Each tag's corners by its id, clockwise from its top left; pixel centres are whole."""
        corners, ids, _ = self._detect(image)
        if ids is None:
            return {}
        return {int(tag): each[0] - 0.5 for tag, each in zip(ids.flat, corners, strict=True)}


def tag_pose(corners: Array, size: float, info: CameraInfo) -> tuple[Array, Array]:
    """A tag's centre and its orientation (x, y, z, w) in the camera's optical frame.

    Raises InputError for a calibration that cannot be used.
    """
    if info.model == "equidistant":
        raise InputError("poses through a fisheye lens need the silhouette node's `rectify`")
    try:
        _, turn, centre = cv2.solvePnP(
            _UNIT_SQUARE * size, corners, info.K, info.D, flags=cv2.SOLVEPNP_SQPNP
        )
    except cv2.error as error:
        raise InputError(f"no pose fits this calibration: {error.err}") from error
    half = np.linalg.norm(turn) / 2
    return centre.ravel(), np.append(turn * np.sinc(half / np.pi) / 2, np.cos(half))
