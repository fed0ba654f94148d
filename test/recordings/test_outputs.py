import resource
import shutil
import signal
from contextlib import contextmanager

import cv2
import numpy as np
import pytest

from silhouette_ros.recordings import RecordingError, SideBySide, open_output
from silhouette_ros.wire.image import decode_image

TIMES = [1_700_000_000_005_000 + 5000 * index for index in range(4)]
IMAGES = [np.tile(255 * (np.arange(47) < 8 * n), (33, 1)).astype(np.uint8) for n in range(1, 5)]
KINDS = ["out.npz", "bag", "out.mcap", "png", "out.mp4", "out.avi", "out.gif"]


def save(path, images=IMAGES, **options):
    with open_output(path, png=path.name == "png", **options) as output:
        for index, image in enumerate(images):
            output.write(TIMES[0] + 5000 * index, image)
    return path


def tree(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@contextmanager
def files_limited_to(size):
    """Writes then fail as they do on a full disk."""
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def test_npz(tmp_path):
    with np.load(save(tmp_path / "new" / "out.npz")) as file:
        assert (file["t"].dtype, file["frames"].dtype) == (np.int64, np.uint8)
        assert file["t"].tolist() == TIMES
        assert np.array_equal(file["frames"], IMAGES)


def test_a_bag_pairs_each_image_with_its_calibration(noise_clip, tmp_path):
    bag = save(tmp_path / "bag", camera_info=noise_clip.camera_info)
    with pytest.importorskip("rosbags.highlevel").AnyReader([bag]) as reader:
        raw = list(reader.messages())
        stamps = [reader.deserialize(data, each.msgtype).header.stamp for each, _, data in raw]
    assert [each.topic for each, _, _ in raw] == [
        "/silhouette/image",
        "/silhouette/camera_info",
    ] * 4
    assert stamps[::2] == stamps[1::2]
    assert [time // 1000 for _, time, _ in raw[::2]] == TIMES
    assert np.array_equal([decode_image(data).image for _, _, data in raw[::2]], IMAGES)


def test_png_files_are_listed_with_their_times(tmp_path):
    folder = save(tmp_path / "png")
    rows = [line.split() for line in (folder / "images.txt").read_text().splitlines()[1:]]
    assert [int(time.replace(".", "")) for time, _ in rows] == TIMES
    assert np.array_equal([cv2.imread(str(folder / name), 0) for _, name in rows], IMAGES)


@pytest.mark.parametrize("name", ["out.mp4", "out.avi"])
def test_a_video_keeps_every_picture_and_every_row(tmp_path, name):
    video = cv2.VideoCapture(str(save(tmp_path / name)))
    assert np.array_equal(
        [video.read()[1][:33, :47, 1] > 127 for _ in IMAGES], np.array(IMAGES) > 0
    )
    assert not video.grab()


def test_a_gif_keeps_colours_and_pace(tmp_path):
    pictures = [np.dstack([image, 255 - image, image // 2]) for image in IMAGES]
    path = save(tmp_path / "out.gif", pictures, video_fps=10)
    with pytest.importorskip("PIL.Image").open(path) as gif:
        assert (gif.n_frames, gif.info["duration"]) == (4, 100)
        gif.seek(3)
        assert np.array_equal(gif.convert("RGB"), pictures[3][..., ::-1])


@pytest.mark.parametrize("name", KINDS)
def test_a_result_replaces_an_earlier_one_only_when_whole(tmp_path, name):
    path = save(tmp_path / name)
    before = tree(tmp_path)

    def interrupted():
        yield IMAGES[0]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        save(path, interrupted())
    assert tree(tmp_path) == before

    noise = np.random.default_rng(0).integers(0, 256, (12, 400, 400), np.uint8)
    with files_limited_to(100_000), pytest.raises(RecordingError, match=f"cannot write .*{name}"):
        save(path, noise)
    assert tree(tmp_path) == before

    save(path, IMAGES[:2])
    assert tree(tmp_path) != before
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", ["bag", "png"])
def test_a_folder_with_anything_of_the_users_is_kept(tmp_path, name):
    (save(tmp_path / name) / "notes.txt").write_text("mine")
    before = tree(tmp_path)
    with pytest.raises(RecordingError, match="holds other files"):
        save(tmp_path / name)
    assert tree(tmp_path) == before


def test_no_path_to_an_input_is_written(tmp_path):
    file, folder = save(tmp_path / "in.npz"), save(tmp_path / "in" / "bag")
    (tmp_path / "soft.npz").symlink_to(file)
    (tmp_path / "hard.npz").hardlink_to(file)
    before = tree(tmp_path)
    for name in ("in.npz", "soft.npz", "hard.npz", "in/../in.npz", "in", "in/bag", "in/bag/a.npz"):
        with pytest.raises(RecordingError, match="would change the input"):
            save(tmp_path / name, inputs=[file, folder])
    assert tree(tmp_path) == before


@pytest.mark.parametrize("name", ["out.npz", "out.mp4", "out.gif"])
def test_a_change_of_size_is_refused_where_it_cannot_be_held(tmp_path, name):
    with pytest.raises(RecordingError, match=r"size changes.*write a bag"):
        save(tmp_path / name, [IMAGES[0], IMAGES[0].T])


def test_side_by_side_shows_the_moment_asked_for(noise_clip):
    panels = SideBySide(window_us=1000)
    for item in noise_clip:
        panels.add(item)
    t, silhouette = 1_050_000, noise_clip.truth[0][1] * np.uint8(255)
    picture = panels.compose(t, silhouette)[-24:]

    recent = noise_clip.events[(noise_clip.events.t > t - 1000) & (noise_clip.events.t <= t)]
    marked = np.argwhere((picture[:, 41:78] != 255).any(axis=2)).tolist()
    assert set(map(tuple, marked)) == set(zip(recent.y.tolist(), recent.x.tolist(), strict=True))
    assert np.array_equal(picture[:, :37, 0], noise_clip.frames[1].image)
    assert np.array_equal(picture[:, -37:, 0], silhouette)


def test_fine_images_have_the_nodes_topics(noise_clip, tmp_path):
    with open_output(tmp_path / "bag", camera_info=noise_clip.camera_info, fine=True) as output:
        output.write(5, noise_clip.frames[0].image)
    with pytest.importorskip("rosbags.rosbag2").Reader(tmp_path / "bag") as reader:
        assert reader.topics.keys() == {"/silhouette/fine/image", "/silhouette/fine/camera_info"}


def test_mp4_is_h264_where_ffmpeg_is_installed(tmp_path, monkeypatch):
    with monkeypatch.context() as bare:
        bare.setenv("PATH", str(tmp_path))
        assert b"mp4v" in save(tmp_path / "old.mp4").read_bytes()
    if not shutil.which("ffmpeg"):
        pytest.skip("install ffmpeg")
    data = save(tmp_path / "new.mp4").read_bytes()
    assert data.index(b"avcC") < data.index(b"mdat")  # So a browser can start before the end.


def test_an_encoders_failure_is_named_and_leaves_no_file(tmp_path, monkeypatch):
    ffmpeg = tmp_path / "ffmpeg"
    script = "case $* in *-encoders) echo libx264;; *) echo no room >&2; exit 1;; esac"
    ffmpeg.write_text(f"#!/bin/sh\n{script}\n")
    ffmpeg.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(RecordingError, match="ffmpeg failed: no room"):
        save(tmp_path / "a.mp4")
    assert list(tmp_path.iterdir()) == [ffmpeg]
