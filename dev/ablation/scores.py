"""The cases, and their figures. Each figure runs from 0 to 1, and higher is better."""

from collections import defaultdict
from dataclasses import replace
from functools import cache, lru_cache

import cv2
import numpy as np

from silhouette_eval import detectors, flight, legibility
from silhouette_eval.contenders import FINE, contender
from silhouette_eval.degrade import with_dropout
from silhouette_eval.legibility import enlarged, read, speckle
from silhouette_eval.metrics import likeness, mcc
from silhouette_eval.own_data import withhold_frames
from silhouette_eval.simulator import Setup, simulate
from silhouette_ros import Parameters, Stream, open_recording
from silhouette_ros.core.checks.frames.check import FrameCheck
from silhouette_ros.core.data import Events, delayed
from silhouette_ros.core.history import History
from silhouette_ros.core.report import Counts, Report
from silhouette_ros.recordings import Clip

SEED, SECONDS = 700, 0.5
TIMES = range(1_100_000, 1_500_000, 30_000)  # On keyframes and between them, by turns.
ALONE = "travel, 600 px/s", "travel, 1,400 px/s", "spin, 600°/s", "landing", "hover"
POSTERS = {
    "uneven light": {"light": "uneven"},
    "glare": {"light": "glare", "scene": "text", "reverse": True},
    "harsh, alone": {"sensor": "harsh", "scene": "tags", "reverse": True},
}
TEXTS = {
    "book": ("book-title.npz", "THE CAMBRIDGE ECONOMIC HISTORY OF EUROPE"),
    "label": ("dark-model.npz", "Smolny Cathedral"),
}
PARAMETERS = Parameters()
SOUND = "slider-depth.npz", "newtons-cradle.aedat4", "road.aedat4"


@cache
def real(path):
    with open_recording(path) as recording:
        return Clip.load(recording)


@cache
def simulated():
    """By name: the clip, and at each time the sharp image and its plates."""
    cases = {}
    for name, setup in (*flight.cases(1, SECONDS, False), *legibility.cases(1, SECONDS, False)):
        world = simulate(replace(setup, seed=SEED, truth_rate=1.0))
        cases[name] = world.clip, {t: (enlarged(world.sharp(t)), world.plates(t)) for t in TIMES}
    changing = Setup(scene="changing", motion="hover", seed=SEED, duration=0.22, bandwidth=1e3)
    world, t = simulate(changing), 1_120_000  # 10 ms after the change.
    cases["a change"] = world.clip, {t: (enlarged(world.sharp(t)), world.plates(t))}
    for name in ALONE:
        cases[f"{name}, alone"] = replace(cases[name][0], frames=[]), cases[name][1]
    (before, _), (after, truth) = cases["propeller"], cases["travel, 600 px/s"]
    events = Events.join([delayed(before.events, -round(SECONDS * 1e6)), after.events])
    cases["travel after a propeller, alone"] = replace(after, events=events, frames=[]), truth
    return cases


@cache
def posters():
    clips = {}
    for name, changes in POSTERS.items():
        clip = simulate(Setup(seed=SEED, duration=SECONDS, **{"scene": "qr"} | changes)).clip
        clips[name] = replace(clip, frames=[]) if "alone" in name else clip
    return clips


def both_kinds(clip, times, rate=100.0):
    """Fine and plain images, from one run of the method."""
    images, wanted = {"fine": {}, "plain": {}}, set(times)

    class Both(Stream):
        def _give_image(self, t, method):
            if t in wanted and method.is_ready:
                images["plain"][t] = plain = np.zeros(method.size, np.uint8)
                method.render(plain)
                if draw := method.fine_image(False):
                    images["fine"][t] = draw()

    stream = Both(replace(PARAMETERS, output_rate=rate))
    for item in clip:
        stream.add(item)
    stream.finish()
    return images


@lru_cache(maxsize=100)
def read_text(pixels, shape):
    return detectors.read_text(np.frombuffer(pixels, np.uint8).reshape(shape).copy())


def fit(image, sharp, plate):
    inside = cv2.fillConvexPoly(np.zeros_like(sharp), np.int32(2 * plate.corners + 0.5), 1) > 0
    shown = image[inside] > 127
    return abs(np.corrcoef(shown, sharp[inside])[0, 1]) if 0 < shown.mean() < 1 else 0.0


def of_settings(_):
    """The share of the tags and of the codes that is read."""
    scores = defaultdict(list)
    for clip, truth in simulated().values():
        for kind, images in both_kinds(clip, truth).items():
            column = f"{kind}, {'frames' if clip.frames else 'alone'}"
            for t, image in images.items():
                plates = [each for each in truth[t][1] if each.kind != "text"]
                found = read(enlarged(image) if kind == "plain" else image, plates)
                for each in plates:
                    scores[column, each.kind].append(each.value in found)
    return {name: float(np.mean(values)) for name, values in scores.items()}


def of_images(folder):
    scores = defaultdict(list)
    for name, (clip, truth) in simulated().items():
        for kind, images in both_kinds(clip, truth).items():
            for t, image in images.items():
                (sharp, plates), large = truth[t], enlarged(image) if kind == "plain" else image
                scores[f"{name}: {kind}"] += [fit(large, sharp, each) for each in plates]
                if kind == "fine":
                    codes = [each for each in plates if each.kind != "text"]
                    found = read(large, codes)
                    scores["read"] += [each.value in found for each in codes]
                if kind == "fine" and t == max(truth):
                    scores["clean"].append(1 - np.nan_to_num(speckle(image, sharp)) / 10)
    for name, clip in posters().items():
        truth = {t: image for t, image in clip.truth if t in TIMES}
        images = both_kinds(clip, truth)["plain"]
        scores[f"poster, {name}"] = [mcc(image, truth[t]) for t, image in images.items()]

    board = real(folder / "test_events_2")
    times = range(int(board.events.t[0]) // 10_000 * 10_000, int(board.events.t[-1]), 70_000)
    for kind, images in both_kinds(board, times).items():
        scores[f"*board: {kind}*"] = [len(detectors.find_tags(i)) / 12 for i in images.values()]
    slider = withhold_frames(real(folder / "slider-depth.npz"), 2)
    truth = {round(t, -3): image for t, image in slider.truth[6:24:3]}
    slider = replace(slider, events=slider.events[slider.events.t <= max(truth)])
    slider = replace(slider, frames=[each for each in slider.frames if each.end <= max(truth)])
    forms = {"": slider, ", sparse": with_dropout(slider, 0.9)}
    for form, clip in (forms | {", alone": replace(slider, frames=[])}).items():
        images = both_kinds(clip, truth, 1000.0)["fine"]
        scores[f"*slider{form}*"] = [likeness(image, truth[t]) for t, image in images.items()]
    cradle = real(folder / SOUND[1])
    times = range(cradle.frames[0].end // 10_000 * 10_000, int(cradle.events.t[-1]), 30_000)
    grounds = [image[5:125, 85:255] for image in both_kinds(cradle, times)["plain"].values()]
    scores["*cradle*"] = [1 - 10 * np.mean(each == 0) for each in grounds]
    for name, (file, text) in TEXTS.items():
        clip = real(folder / file)
        times = np.linspace(clip.frames[0].start + 200, clip.frames[0].end - 200, 3, dtype=int)
        for image in contender(FINE).changed(delay=0.1, fine_rate=5e3).images(clip, times).values():
            errors = detectors.character_error_rate(read_text(image.tobytes(), image.shape), text)
            scores[f"*{name}*"].append(1 - errors)
    return {name: float(np.mean(values)) for name, values in scores.items()}


def moved(frame, start, end=None):
    return replace(frame, start=frame.start + start, end=frame.end + (end or start))


def briefly(frame):
    middle = (frame.start + frame.end) // 2
    return replace(frame, start=middle - 2500, end=middle + 2500)


@cache
def faulty():
    """Each fault's name, the sound clip, and its frames with the fault from the third on."""
    other = simulate(Setup(scene="text", seed=SEED, duration=0.8)).clip.frames
    faults = {
        "late": lambda f, i, fs: moved(f, 15_000),
        "early": lambda f, i, fs: moved(f, -40_000),
        "shifted": lambda f, i, fs: replace(f, image=np.roll(f.image, (3, -6), (0, 1))),
        "flipped": lambda f, i, fs: replace(f, image=f.image[::-1].copy()),
        "exposure": lambda f, i, fs: briefly(f),
        "frozen": lambda f, i, fs: replace(f, image=fs[4].image),
        "other scene": lambda f, i, fs: replace(f, image=other[i].image),
    }
    lights = [{"light": light} for light in ("gentle", "low", "glare")]
    conditions = [*lights, {"sensor": "harsh"}, {"motion": "slow"}]
    cases = []
    for seed, condition in enumerate(conditions, SEED):
        clip = simulate(
            Setup(scene="qr", seed=seed, duration=0.8, truth_rate=1.0, **condition)
        ).clip
        cases.append(("sound posters", clip, clip.frames))
        for name, fault in faults.items():
            spoilt = [fault(f, i, clip.frames) if i > 4 else f for i, f in enumerate(clip.frames)]
            cases.append((name, clip, spoilt))
    return cases


def verdicts(clip, frames):
    history, origin = History(clip.size), int(clip.events.t[0])
    history.append(clip.events, origin, False)
    check = FrameCheck(clip.size, origin, Parameters(), Report(Counts(), lambda notice: None))
    return [check.review(frame, history) for frame in frames]


def is_restored(used, sound):
    if used is None:
        return False
    exposure = (used.end - used.start + 1) / (sound.end - sound.start + 1)
    late = abs(used.start + used.end - sound.start - sound.end) / 2
    inner = np.s_[16:-16, 16:-16]
    same = np.array_equal(used.image[inner], sound.image[inner])
    return same and late <= 5000 and 0.5 < exposure < 2


def of_checks(folder):
    scores = defaultdict(list)
    sound = {name: clip for name, (clip, _) in simulated().items() if clip.frames}
    del sound["a change"]
    sound |= {f"*{name.split('.')[0]}*": real(folder / name) for name in SOUND}
    sound["*slider, sparse*"] = with_dropout(real(folder / SOUND[0]), 0.9)
    for name, clip in sound.items():
        pairs = zip(verdicts(clip, clip.frames), clip.frames, strict=True)
        scores[name] = [used is frame for used, frame in pairs]
    for name, clip, frames in faulty():
        pairs = list(zip(verdicts(clip, frames), clip.frames, strict=True))[5:]
        is_hopeless = name in ("frozen", "other scene")
        scores[name] += [used is None if is_hopeless else is_restored(used, f) for used, f in pairs]
    return {name: float(np.mean(values)) for name, values in scores.items()}
