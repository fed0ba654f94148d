"""How well tags are found and followed in simulated clutter, against the true poses."""

import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import cv2
import numpy as np

from silhouette_eval.simulator import Setup, Simulation
from silhouette_eval.simulator.camera import DISTANCE, FOCAL_LENGTH
from silhouette_eval.table import Table, mean
from silhouette_ros.core.data import FINE_SCALE, Array, Image
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.stream import Stream
from silhouette_ros.detectors.families import Tag
from silhouette_ros.detectors.layout import Layout
from silhouette_ros.detectors.poses import Pose, PoseEstimator, rotation_matrix
from silhouette_ros.detectors.settings import TagSettings
from silhouette_ros.detectors.tag_libraries import OpenCvSearch, Search, april_tag_search
from silhouette_ros.detectors.tags import TagTracker
from silhouette_ros.detectors.warm_up import warm_up

FAMILY = "36h11"
SECONDS = 0.6  # Of each scene.
SCENES: tuple[dict[str, Any], ...] = (
    {"motion": "shake"},
    {"motion": "hover"},
    {"motion": "shake", "light": "night"},
    {"motion": "shake", "sensor": "harsh"},
)

_FACING = np.diag([1, -1, -1])  # The simulator's z points into a tag.
CHI_SQUARED_95 = 12.59  # With six degrees of freedom.

Images = dict[int, Image]
Finder = Callable[[int, Image], list[Tag]]


class Footage(NamedTuple):
    """One scene, as each kind of image. A frame's time is the middle of its exposure."""

    simulation: Simulation
    plain: Images
    fine: Images
    frames: Images


def setups(first_seed: int) -> list[Setup]:
    """Four tags of 20 to 48 px among text, codes and clutter."""
    return [
        Setup(scene="clutter", duration=SECONDS, truth_rate=1.0, seed=seed, **scene)
        for seed, scene in enumerate(SCENES, first_seed)
    ]


def film(simulation: Simulation) -> Footage:
    frames = {(each.start + each.end) // 2: each.image for each in simulation.clip.frames}
    return Footage(simulation, _images(simulation, False), _images(simulation, True), frames)


class Scores:
    """Gathers each way of finding tags over several scenes. Raises MissingExtraError."""

    def __init__(self, search_period: float) -> None:
        self._search_period = search_period
        self._every_image = april_tag_search(FAMILY, other_styles=False)
        self._samples: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
        warm_up()

    def add(self, footage: Footage) -> None:
        simulation, plain, fine, frames = footage
        sparse = {t: image for t, image in plain.items() if t % 10_000 == 0}
        april, opencv = april_tag_search(FAMILY), OpenCvSearch(FAMILY)
        # AprilTag 3 alone is too slow to run on every image, as a robot would find.
        self._score(
            "AprilTag 3 alone, 100 Hz",
            simulation,
            sparse,
            lambda _, image: self._every_image(image),
        )
        for name, images, search in (
            ("Plain images, 1,000 Hz", plain, april),
            ("Plain images, 100 Hz", sparse, april),
            ("OpenCV's search, 1,000 Hz", plain, opencv),
            ("Fine images, 50 Hz", fine, april),
            ("The camera's frames, 25 Hz", frames, april),
        ):
            self._score(name, simulation, images, self._tracker(search))

    def table(self) -> Table:
        note = (
            "Simulated. Found: of the tags wholly in sight. Of AprilTag 3's: of those that it "
            "finds in the same images. Errors are the median and the 95th percentile, and the "
            "position's is a share of the range. CPU is for tags and poses, on one core."
        )
        table = Table("Poses against the truth", note, corner="Input")
        for name, samples in self._samples.items():
            for column in ("Found %", "Of AprilTag 3's %"):
                table.put(name, column, 100 * mean(samples[column]))
            table.put(name, "Wrong ids", sum(samples["Wrong ids"]))
            for column in ("Position %", "Angle °"):
                typical, worst = np.percentile(samples[column] or [np.nan], (50, 95))
                table.put(name, column, typical)
                table.put(name, f"{column}, p95", worst)
            table.put(name, "In 95% bound %", 100 * mean(samples["In 95% bound %"]))
            table.put(name, "CPU ms an image", mean(samples["CPU"]))
        return table

    def _tracker(self, search: Search) -> Finder:
        return TagTracker(FAMILY, self._search_period, search).track

    def _score(self, name: str, simulation: Simulation, images: Images, find: Finder) -> None:
        samples = self._samples[name]
        for t, tags, poses, seconds in _poses(simulation, images, find):
            found = {tag.id: pose for tag, pose in zip(tags, poses, strict=True)}
            samples["CPU"].append(1e3 * seconds)
            samples["Wrong ids"].append(len(found.keys() - simulation.poster.tags.keys()))
            if len(images) < 100 or t % 5000 == 0:  # Every image would take minutes.
                samples["Of AprilTag 3's %"] += [
                    tag.id in found for tag in self._every_image(images[t])
                ]
            truth = simulation.tag_poses(t)
            for plate in (each for each in simulation.plates(t) if each.kind == "tag"):
                pose = found.get(int(plate.value))
                samples["Found %"].append(pose is not None)
                if pose:
                    metres = plate.size * DISTANCE / FOCAL_LENGTH
                    position, angle = pose_error(pose, metres, truth[int(plate.value)])
                    samples["Position %"].append(100 * position)
                    samples["Angle °"].append(angle)
                    distance = chi_squared(pose, metres, truth[int(plate.value)])
                    samples["In 95% bound %"].append(distance < CHI_SQUARED_95)


def pose_error(pose: Pose, scale: float, truth: tuple[Array, Array]) -> tuple[float, float]:
    """The distance from the simulator's pose as a share of the range, and the angle in degrees."""
    rotation, centre = truth
    miss = np.linalg.norm(np.multiply(scale, pose.centre) - centre) / np.linalg.norm(centre)
    turn = rotation_matrix(pose.quaternion).T @ rotation @ _FACING
    return float(miss), float(np.degrees(np.linalg.norm(cv2.Rodrigues(turn)[0])))


def chi_squared(pose: Pose, scale: float, truth: tuple[Array, Array]) -> float:
    """The squared distance from the simulator's pose, in the deviations that the pose states."""
    rotation, centre = truth
    turn = rotation_matrix(pose.quaternion) @ (rotation @ _FACING).T
    error = np.append(pose.centre - centre / scale, cv2.Rodrigues(turn)[0])
    return float(error @ np.linalg.solve(pose.covariance, error))


def _poses(
    simulation: Simulation, images: Images, find: Finder
) -> list[tuple[int, list[Tag], list[Pose], float]]:
    """For each image: its time, its tags, their poses in tag sides, and the CPU seconds taken."""
    info, estimator = simulation.clip.camera_info, PoseEstimator()
    assert info
    if next(iter(images.values())).shape != simulation.clip.size:
        info = info.scaled(FINE_SCALE)
    results, layout = [], Layout(TagSettings(tag_size=1.0))
    for t, image in images.items():
        began = time.thread_time()
        tags = find(t, image)
        poses = estimator.locate(t, tags, layout, info).tags
        results.append((t, tags, poses, time.thread_time() - began))
    return results


def _images(simulation: Simulation, fine: bool) -> Images:
    images: Images = {}

    def keep(t: int, image: Image) -> None:
        images[t] = image.copy()

    stream = Stream(Parameters(output_rate=1000.0), keep, fine=fine)
    for item in simulation.clip:
        stream.add(item)
    return images
