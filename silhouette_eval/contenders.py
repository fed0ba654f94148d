"""The methods and baselines under test, and their images at chosen times."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from silhouette_eval.baselines.catalogue import BASELINES, configure, tuned_settings
from silhouette_eval.baselines.fibar import Fibar
from silhouette_eval.metrics import mcc
from silhouette_ros.core.data import KEYFRAME_US, Image, delayed
from silhouette_ros.core.method import MethodFactory
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.stream import Stream, make_method
from silhouette_ros.recordings import Clip

DEFAULT = Parameters().method
OURS = (DEFAULT, "pixelwise", "paper")
FINE, FINE_GREY = "fine", "fine grey"
# These stay grey, so only detectors can score them. The first is the camera's frame as it is.
GREY = GREY_FRAME, GREY_EDI, FIBAR = "frame", "grey edi", "fibar"
NAMES = (*OURS, *BASELINES)

#: Input that is stamped so much later puts the fine images' times half-way between timed steps.
HALF_STEP_US = KEYFRAME_US // 2

Images = dict[int, Image]


class Contender(NamedTuple):
    parameters: Parameters
    method: MethodFactory = make_method
    fine: bool = False
    grey: bool = False
    later_us: int = 0  # By which its input is stamped later, and its images earlier again.

    def changed(self, **changes: Any) -> "Contender":
        return self._replace(parameters=replace(self.parameters, **changes))

    def images(self, clip: Clip, times: Iterable[int]) -> Images:
        """For each time, the nearest image of the output, if there is one within half a period."""
        period = self.parameters.fine_period_us if self.fine else self.parameters.period_us
        wanted = {(t + self.later_us + period // 2) // period * period: t for t in times}
        images: Images = {}

        def keep(t: int, image: Image) -> None:
            images[wanted[t]] = image.copy()

        stream = Stream(self.parameters, keep, method=self.method, fine=self.fine, grey=self.grey)
        stream.wants_image = wanted.__contains__
        for item in clip:
            stream.add(delayed(item, self.later_us))
        stream.finish()
        return images

    def scores(self, clip: Clip, every: int = 1) -> dict[int, float]:
        """MCC at every so many of the clip's truth times."""
        truth = dict(clip.truth[every - 1 :: every])
        return {t: mcc(image, truth[t]) for t, image in self.images(clip, truth).items()}


def contender(name: str, light: str = "gentle", base: Parameters | None = None) -> Contender:
    """Any of the names above. A baseline takes the settings that were tuned for `light`."""
    base = base or Parameters()
    if name in OURS:
        return Contender(replace(base, method=name))
    if name in (FINE, FINE_GREY):
        return Contender(base, fine=True, grey=name == FINE_GREY)
    if name == FIBAR:
        return Contender(base, Fibar)
    if name == GREY_EDI:
        return grey_edi(tuned_settings("edi", light)["contrast"], base)
    if name == GREY_FRAME:
        return Contender(base, configure("otsu", {"algorithm": "none"}))
    return Contender(base, configure(name, tuned_settings(name, light)))


def grey_edi(contrast: float, base: Parameters | None = None) -> Contender:
    settings = {"contrast": contrast, "algorithm": "none"}
    return Contender(base or Parameters(), configure("edi", settings))
