from dataclasses import replace

import cv2
import numpy as np
import pytest

from silhouette_ros.core.data import Size
from silhouette_ros.core.errors import InputError
from silhouette_ros.wire.camera_info import CameraInfo
from silhouette_ros.wire.rectifier import Rectifier

SIZE = Size(260, 346)
BARREL = CameraInfo.pinhole([[250, 0, 170], [0, 250, 128], [0, 0, 1]], [-0.35, 0.12, 0, 0, 0])
FISHEYE = replace(BARREL, D=np.array([-0.05, 0.01, 0, 0]), model="equidistant")
ONLY_K_AND_D = replace(BARREL, R=np.zeros((3, 3)), P=np.zeros((3, 4)))


@pytest.mark.parametrize("info", [BARREL, FISHEYE, ONLY_K_AND_D, replace(BARREL, model="radtan")])
def test_a_dot_lands_where_p_projects_it(info):
    point, zero = np.array([0.5, -0.35, 1.0]), np.zeros(3)
    project = cv2.fisheye.projectPoints if info is FISHEYE else cv2.projectPoints
    seen = project(point[None, None], zero, zero, info.K, info.D)[0].ravel()
    image = cv2.circle(np.zeros(SIZE, np.uint8), np.rint(seen).astype(int).tolist(), 4, 255, -1)

    rectifier = Rectifier(info, SIZE)
    rectified = rectifier(image)
    expected = (rectifier.info.P @ [*point, 1])[:2]
    assert np.linalg.norm(seen - expected) > 10
    np.testing.assert_allclose(np.argwhere(rectified).mean(axis=0)[::-1], expected, atol=1)
    assert set(np.unique(rectified)) == {0, 255}
    assert not rectifier.info.D.any()


@pytest.mark.parametrize(
    "change", [{"model": "omni"}, {"D": np.ones(3)}, {"model": "equidistant", "D": np.ones(5)}]
)
def test_an_unusable_calibration_is_refused(change):
    with pytest.raises(InputError, match=change.get("model", "plumb_bob")):
        Rectifier(replace(BARREL, **change), SIZE)
