"""The methods and baselines under test, and their images at chosen times."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from silhouette_ros.core.data import Image
from silhouette_ros.core.methods import make_method
from silhouette_ros.core.pacer import MethodFactory
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.stream import Stream
from silhouette_ros.evaluation.baselines.catalogue import BASELINES, configure, tuned_settings
from silhouette_ros.evaluation.metrics import mcc
from silhouette_ros.recordings import Clip

DEFAULT = Parameters().method
OURS = (DEFAULT, "paper")
GREY_FRAME = "frame"  # The camera's frame as it is, which only detectors can score.
NAMES = (*OURS, *BASELINES)

Images = dict[int, Image]


class Contender(NamedTuple):
    parameters: Parameters
    method: MethodFactory = make_method

    def changed(self, **changes: Any) -> "Contender":
        return self._replace(parameters=replace(self.parameters, **changes))

    def images(self, clip: Clip, times: Iterable[int]) -> Images:
        """For each time, the nearest image of the output, if there is one within half a period."""
        period = self.parameters.period_us
        wanted = {(t + period // 2) // period * period: t for t in times}
        images: Images = {}

        def keep(t: int, image: Image) -> None:
            images[wanted[t]] = image.copy()

        stream = Stream(self.parameters, keep, method=self.method)
        stream.wants_image = wanted.__contains__
        for item in clip:
            stream.add(item)
        stream.finish()
        return images

    def scores(self, clip: Clip, every: int = 1) -> dict[int, float]:
        """MCC at every so many of the clip's truth times."""
        truth = dict(clip.truth[every - 1 :: every])
        return {t: mcc(image, truth[t]) for t, image in self.images(clip, truth).items()}


def contender(name: str, light: str = "gentle", base: Parameters | None = None) -> Contender:
    """One of NAMES, or GREY_FRAME. A baseline takes the settings that were tuned for `light`."""
    base = base or Parameters()
    if name in OURS:
        return Contender(replace(base, method=name))
    if name == GREY_FRAME:
        return Contender(base, configure("otsu", {"algorithm": "none"}))
    return Contender(base, configure(name, tuned_settings(name, light)))
