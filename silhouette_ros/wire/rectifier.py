"""Lens distortion, removed from images."""

import cv2
import numpy as np

from silhouette_ros.core.data import Image, Size
from silhouette_ros.core.errors import InputError
from silhouette_ros.wire.camera_info import CameraInfo
from silhouette_ros.wire.lens import lens_of


class Rectifier:
    """Maps images onto the pinhole camera of `P`, which `info` then describes.

    Raises InputError for a calibration that cannot be used.
    """

    def __init__(self, raw: CameraInfo, size: Size) -> None:
        self._size = size
        is_fisheye, coefficients = lens_of(raw)
        make_maps = (cv2.fisheye if is_fisheye else cv2).initUndistortRectifyMap
        # Some drivers fill in K and D only.
        projection = raw.P if raw.P[0, 0] else raw.K @ np.eye(3, 4)
        rotation = raw.R if raw.R.any() else np.eye(3)
        matrix = projection[:, :3]
        x, y = make_maps(raw.K, coefficients, rotation, matrix, size[::-1], cv2.CV_32FC1)
        self._map, _ = cv2.convertMaps(x, y, cv2.CV_16SC2, nninterpolation=True)
        self._bilinear = cv2.convertMaps(x, y, cv2.CV_16SC2)
        self.info = CameraInfo(matrix, np.zeros(5), np.eye(3), projection)

    def __call__(self, image: Image) -> Image:
        """Raises InputError for an image of another size."""
        if image.shape != self._size:
            raise InputError(f"the calibration is for {self._size}, not {Size(*image.shape)}")
        # The nearest pixel keeps the image binary; a repeated border draws no false edge.
        no_fractions = np.empty(0)
        return np.asarray(
            cv2.remap(
                image, self._map, no_fractions, cv2.INTER_NEAREST, borderMode=cv2.BORDER_REPLICATE
            )
        )

    def grey(self, image: Image) -> Image:
        """For an image of the same size that need not stay binary."""
        whole, fractions = self._bilinear
        return np.asarray(
            cv2.remap(image, whole, fractions, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        )
