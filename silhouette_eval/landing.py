"""How often the pad is found in simulated landings, and whether its poses can be trusted."""

import math
from itertools import product
from typing import NamedTuple

import cv2
import numpy as np

from silhouette_eval.simulator.descent import Descent, Landing, PadWorld
from silhouette_eval.simulator.pad import PADS, Pad
from silhouette_eval.table import Table
from silhouette_eval.tracking import CHI_SQUARED_95, chi_squared, pose_error
from silhouette_ros.core.data import FINE_SCALE, Frame, Image
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.stream import Stream
from silhouette_ros.detectors.locator import TagLocator
from silhouette_ros.detectors.neighbours import Neighbours
from silhouette_ros.detectors.poses import Pose, PoseEstimator
from silhouette_ros.detectors.tag_libraries import april_tag_search
from silhouette_ros.wire.camera_info import CameraInfo

SECONDS = 3.0
DESCENTS = {
    "Calm": Descent(PADS[1]),
    "Night": Descent(PADS[1], light="night"),
    "Flickering lamp": Descent(light="lamp"),
    "Propeller": Descent(light="propeller"),
    "Barrel lens": Descent(lens="barrel", heights=(2.5, 0.15), aside=0.6),
    "Fisheye lens": Descent(PADS[1], lens="fisheye", heights=(2.0, 0.12), aside=1.0),
    "Covered by a card": Descent(PADS[1], is_covered=True),
    "One rocking tag": Descent(Pad("36h11", (0.16,)), heights=(2.2, 0.5), rocking=25.0),
}
PLAIN, FINE, FRAMES = "plain", "fine", "frames and AprilTag 3"

_RATE = 100.0  # That of plain images in a launch with tags.
# A pose is grossly wrong if it is out by this share of its range or by so many degrees. Its
# covariance was too small if it gave such an error less than one chance in a thousand.
_GROSS_SHARE, _GROSS_DEGREES, _CHI_SQUARED_999 = 0.05, 15.0, 22.46


class Outcome(NamedTuple):
    """The result for one image. The errors are NaN if it gave no pose."""

    is_hidden: bool
    position: float = math.nan  # A share of the range.
    degrees: float = math.nan
    chi_squared: float = math.nan


class FramesAlone:
    """The rival: AprilTag 3 on each of the camera's frames, rectified if the lens needs it."""

    def __init__(self, world: PadWorld) -> None:
        self._layout, self._lens = world.pad.layout(), world.lens
        self._search = april_tag_search(world.pad.family, False, Neighbours(self._layout).nested())
        self._estimator = PoseEstimator()

    def locate(self, frame: Frame) -> tuple[int, Pose | None]:
        """The middle of the exposure, and the pad's pose."""
        t, image, lens = (frame.start + frame.end) // 2, frame.image, self._lens
        if lens.D.any():  # Onto a wider view, so that the corners are kept.
            (height, width), matrix = image.shape, lens.K.copy()
            matrix[:2, 2] *= 2
            model = cv2.fisheye if lens.model == "equidistant" else cv2
            size = (2 * width, 2 * height)
            x, y = model.initUndistortRectifyMap(
                lens.K, lens.D, np.eye(3), matrix, size, cv2.CV_32F
            )
            image = np.asarray(cv2.remap(image, x, y, cv2.INTER_LINEAR), np.uint8)
            lens = CameraInfo.pinhole(matrix)
        tags = [tag for tag in self._search(image) if tag.id in self._layout.sizes]
        largest = sorted(tags, key=lambda tag: tag.side)[-1:]
        return t, self._estimator.locate(t, largest, self._layout, lens).bundles.get("pad")


def land(landing: Landing, search_period: float) -> dict[str, list[Outcome]]:
    """Fly one landing, and score the plain images, the fine images and the camera's frames."""
    outcomes: dict[str, list[Outcome]] = {PLAIN: [], FINE: [], FRAMES: []}
    streams = [_stream(landing, search_period, kind, outcomes[kind]) for kind in (PLAIN, FINE)]
    rival = FramesAlone(landing)
    for part, _ in landing.record():
        for item, stream in product(part, streams):
            stream.add(item)
        outcomes[FRAMES] += [outcome_of(landing, *rival.locate(frame)) for frame in part.frames]
    return outcomes


def outcome_of(world: PadWorld, t: int, pose: Pose | None) -> Outcome:
    if not pose:
        return Outcome(world.is_hidden(t))
    truth = world.pose(t)
    return Outcome(world.is_hidden(t), *pose_error(pose, 1.0, truth), chi_squared(pose, 1.0, truth))


def figures_of(outcomes: list[Outcome], has_covariance: bool = True) -> dict[str, float]:
    is_hidden, position, degrees, chi = np.array(outcomes).T
    is_found = ~np.isnan(position)
    figures = {"Found %": 100 * is_found[is_hidden == 0].mean(), "Poses": int(is_found.sum())}
    if is_found.any():
        figures["Position %, p95"] = 100 * np.nanpercentile(position, 95)
        figures["Angle °, p95"] = np.nanpercentile(degrees, 95)
    if is_found.any() and has_covariance:
        is_gross = (position > _GROSS_SHARE) | (degrees > _GROSS_DEGREES)
        figures["In 95% bound %"] = 100 * np.mean(chi[is_found] < CHI_SQUARED_95)
        is_ghost = is_found & (is_hidden > 0)
        figures["Sure and wrong"] = int(np.sum(is_ghost | (is_gross & (chi > _CHI_SQUARED_999))))
    return figures


def table_of(landings: dict[str, dict[str, list[Outcome]]]) -> Table:
    note = (
        f"Simulated. Each landing takes {SECONDS:g} s, with 1 px of vibration. The position's "
        "error is a share of the range. A pose is sure and wrong if the pad is hidden, or if it "
        f"is out by {_GROSS_SHARE:.0%} or {_GROSS_DEGREES:g}° and outside its 99.9% bound."
    )
    table, kinds = Table("Landings", note, corner="Landing, images"), (PLAIN, FINE, FRAMES)
    every = {kind: [x for each in landings.values() for x in each[kind]] for kind in kinds}
    for (name, outcomes), kind in product({**landings, "All": every}.items(), kinds):
        table.rows[f"{name}, {kind}"] = figures_of(outcomes[kind], kind != FRAMES)
    return table


def _stream(landing: Landing, search_period: float, kind: str, outcomes: list[Outcome]) -> Stream:
    scale = FINE_SCALE if kind == FINE else 1
    locator, info = TagLocator(landing.pad.layout(), search_period), landing.lens.scaled(scale)

    def score(t: int, image: Image) -> None:
        tags, pose = locator.find(t, image, info), None
        if math.isfinite(stream.misplacement):
            pose = locator.locate(t, tags, info, scale * stream.misplacement).bundles.get("pad")
        outcomes.append(outcome_of(landing, t, pose))

    stream = Stream(Parameters(output_rate=_RATE), score, fine=kind == FINE)
    return stream
