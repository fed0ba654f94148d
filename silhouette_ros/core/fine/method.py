"""The fine images' stages, in order."""

import cv2
import numpy as np

from silhouette_ros.core.data import FINE_SCALE, Array, Image, Size
from silhouette_ros.core.level.method import LevelMethod
from silhouette_ros.core.parameters import Parameters

LONGEST_STEP_US = 20_000


class FineMethod(LevelMethod):
    """Averages the level along the motion."""

    def __init__(self, size: Size, parameters: Parameters) -> None:
        super().__init__(size, parameters)
        self.image_size = Size(FINE_SCALE * size.height, FINE_SCALE * size.width)
        self._average: Array | None = None

    @property
    def period_us(self) -> int:
        return self.parameters.fine_period_us

    @property
    def steps_per_image(self) -> int:
        return -(-self.period_us // LONGEST_STEP_US)

    def step(self, now: int) -> None:
        grey = np.interp(self.state, (0, self._response.cut, 255), (0, 128, 255)).astype(np.uint8)
        size = self.image_size[::-1]
        large = cv2.resize(grey, size, interpolation=cv2.INTER_CUBIC)
        if self._average is None or min(self.size) < 32:
            self._average = large
            return
        small = cv2.resize(self._average, self.size[::-1], interpolation=cv2.INTER_AREA)
        search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
        search.setFinestScale(1)
        flow = cv2.resize(cv2.blur(search.calc(grey, small, np.empty(0)), (9, 9)), size)
        places = FINE_SCALE * flow + np.indices(self.image_size, np.float32)[::-1].transpose(
            1, 2, 0
        )
        moved = cv2.remap(
            self._average, places, np.empty(0), cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE
        )
        self._average = cv2.addWeighted(moved, 0.65, large, 0.35, 0)

    def render(self, out: Image) -> None:
        assert self._average is not None
        sharp = cv2.addWeighted(
            self._average, 1.8, cv2.GaussianBlur(self._average, (0, 0), 3), -0.8, 0
        )
        cv2.threshold(sharp, 128, 255, cv2.THRESH_BINARY, out)
