"""One calibration, as each tool saves it and as editors damage it."""

import json
import random

import cv2
import numpy as np
import pytest

from silhouette_ros.calibration.camera import load_calibration
from silhouette_ros.core.errors import ParameterError

pytest.importorskip("yaml")

K, D = [[250, 0, 170.5], [0, 251, 128], [0, 0, 1]], [-0.3, 0.1, 1e-5, 0, 0]
FILE = """\
image_width: 346
image_height: 260
camera_name: davis
camera_matrix:
  rows: 3
  cols: 3
  data: [250, 0, 170.5, 0, 251, 128, 0, 0, 1]
distortion_model: plumb_bob
distortion_coefficients: {rows: 1, cols: 5, data: [-0.3, 0.1, 1e-05, 0, 0]}
rectification_matrix: {rows: 3, cols: 3, data: [0, 1, 0, -1, 0, 0, 0, 0, 1]}
projection_matrix: {rows: 3, cols: 4, data: [200, 0, 171, -9, 0, 201, 129, 0, 0, 0, 1, 0]}
"""
KALIBR = """\
cam0:
  camera_model: pinhole
  intrinsics: [250, 251, 170.5, 128]
  distortion_model: radtan
  distortion_coeffs: [-0.3, 0.1, 1.0e-05, 0]
  resolution: [346, 260]
"""
DV_CAMERA = {
    "name": "DAVIS346_0042",
    "resolution": {"width": "346", "height": "260"},
    "focalLength": {"x": "250", "y": "251"},
    "principalPoint": {"x": "170.5", "y": "128"},
    "distortionCoefficients": [str(each) for each in D],
    "distortionModel": "radialTangential",
}
OST = """\
# oST version 5.0 parameters

[image]
width
346
height
260

[narrow_stereo]
camera matrix
250.000000 0.000000 170.500000
0.000000 251.000000 128.000000
0.000000 0.000000 1.000000

distortion
-0.300000 0.100000 0.000010 0.000000 0.000000
"""
ECHO = "header:\n  frame_id: eye\nheight: 260\nwidth: 346\ndistortion_model: plumb_bob\n" + "".join(
    f"{key}:\n" + "".join(f"- {number}\n" for number in np.ravel(numbers))
    for key, numbers in {"d": D, "k": K, "r": np.zeros(9), "p": np.zeros(12)}.items()
)
ECHO += "roi:\n  height: 0\n  width: 0\n---\n"


def opencv(suffix, camera=None, **extra):
    file = cv2.FileStorage(suffix, cv2.FILE_STORAGE_WRITE | cv2.FILE_STORAGE_MEMORY)
    for key, value in extra.items():
        file.write(key, value)
    if camera:
        file.startWriteStruct(camera, cv2.FILE_NODE_MAP)
    file.write("image_width", 346)
    file.write("image_height", 260)
    file.write("camera_matrix", np.array(K))
    file.write("distortion_coefficients", np.array(D))
    return file.releaseAndGetString()


SOUND = {
    "ros": FILE,
    "opencv": opencv(".yaml"),
    "opencv's json": opencv(".json"),
    "dv": opencv(".xml", "DAVIS346_0042", use_fisheye_model=0),
    "dv's json": json.dumps({"imus": "", "cameras": {"C0": DV_CAMERA}}),
    "kalibr": KALIBR,
    "ost.txt": OST,
    "echo, cut short": ECHO + ECHO + "header: [",
    "tabs": FILE.replace("\n  ", "\n\t").replace(": ", ":\t"),
    "a tab among spaces": FILE.replace("\n  rows", "\n\trows"),
    "no-break spaces": FILE.replace(" ", "\u00a0").replace("-0.3", "\u22120.3"),
    "code page": ("# Caméra, 5 µm\n" + FILE).replace("\n", "\r\n").encode("cp1252"),
    "utf-16": FILE.encode("utf-16"),
    "leading zero": FILE.replace("346", "0346").encode("utf-8-sig"),
}


@pytest.fixture
def load(tmp_path):
    def from_text(text, ending=""):
        (tmp_path / "a.yaml").write_bytes(text.encode() if isinstance(text, str) else text)
        return load_calibration(f"{tmp_path}/a.yaml{ending}")

    return from_text


@pytest.mark.parametrize("form", SOUND)
def test_every_form_gives_the_same_camera(load, form):
    info, size = load(SOUND[form])
    assert (size, info.model, info.K.tolist()) == ((260, 346), "plumb_bob", K)
    assert info.D.tolist() == D[: 4 if form == "kalibr" else 5]


@pytest.mark.parametrize("key", ["distortion_type", "model", "lens"])
def test_a_fisheye_is_one_under_any_key(load, key):
    text = FILE.replace("distortion_model: plumb_bob", f"{key}: equidistant")
    assert load(text).info.model == "equidistant"


def test_a_fisheye_and_a_second_camera_are_told_apart(load):
    assert load(opencv(".xml", "DAVIS", use_fisheye_model=1)).info.model == "equidistant"
    chain = KALIBR + KALIBR.replace("cam0", "cam1").replace("radtan", "equidistant")
    assert [load(chain, f"#cam{i}").info.model for i in (0, 1)] == ["plumb_bob", "equidistant"]
    with pytest.raises(ParameterError, match="end the URL with #cam0 or #cam1"):
        load(chain)


@pytest.mark.parametrize(
    "url",
    [
        "{}/a.yaml",
        "file://{}/a.yaml",
        "file://${{ROS_HOME}}/${{NAME}}.yaml",
        "package://lens/a.yaml",
    ],
)
def test_a_url_leads_to_the_file(tmp_path, monkeypatch, url):
    if url.startswith("package"):
        pytest.importorskip("ament_index_python")
    share, index = tmp_path / "share/lens", tmp_path / "share/ament_index/resource_index/packages"
    for file, text in ((share / "a.yaml", FILE), (index / "lens", "")):
        file.parent.mkdir(parents=True)
        file.write_text(text)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    monkeypatch.setenv("ROS_HOME", str(share))
    info, _ = load_calibration(url.format(share))
    assert (info.K[0, 2], info.R[1, 0], info.P[0, 3]) == (170.5, -1, -9)


def test_a_url_that_leads_to_no_one_file_says_so(tmp_path):
    for name in ("left", "right"):
        (tmp_path / f"{name}.yaml").write_text(FILE)
    with pytest.raises(ParameterError, match=r"fits each of .*left\.yaml, .*right\.yaml"):
        load_calibration(f"{tmp_path}/${{NAME}}.yaml")
    with pytest.raises(ParameterError, match="No such file"):
        load_calibration(f"{tmp_path}/a.yaml")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FILE.replace("170.5, 0, 251, 128, 0, 0", "0, 0, 251, 0, 170.5, 128"), "transposed"),
        (FILE.replace("171, -9, 0, 201, 129, 0, 0", "0, 0, 201, 0, 171, 129, 1"), "transposed"),
        (FILE.replace("-0.3, 0.1", "-0,3, 0,1"), "5 numbers, but has 7; write decimals with a"),
        (KALIBR.replace("-0.3, 0.1, 1.0e-05", "-0,3, 0,1, 0,01"), "whole numbers; write decimals"),
        (KALIBR.replace("-0.3,", "-0,35,"), "whole numbers; write decimals"),
        (OST.replace("170.5", "170,5"), "not '170,500000'; write decimals"),
        (OST.replace("0.000010 0.000000", "0.000010"), "may be a fisheye's"),
        (FILE.replace("170.5", "640"), r"\(640, 128\) lies outside the 346x260 image"),
        (KALIBR.replace("pinhole", "omni"), "camera_model is 'omni'"),
        (FILE + "image_width: 640", "line 12 gives 'image_width' again"),
        (FILE + "---\n" + FILE, "several documents"),
        (FILE.replace("  cols", " cols"), r"line 6 \('cols: 3'\) is not YAML"),
        ("just words", "not the YAML"),
        (FILE.replace("camera_matrix", "M"), "has no 'camera_matrix'"),
        (FILE.replace("250, 0,", "250,"), "camera_matrix must have 9 numbers"),
        (FILE.replace("250", ".nan"), "camera_matrix must have a finite number"),
        (FILE.replace("250", "0"), "focal lengths"),
        (FILE.replace("346", "wide"), "wide"),
        ('camera_name: "\\U7fffffff"', "an escape, that is not text"),
        (FILE.replace("\n  rows", "\n\t\t\trows"), "indent with spaces, not tabs"),
        (b"\x89PNG\0", "not text"),
        ("[" * 600, "nested too deeply"),
    ],
    ids=lambda each: each[:20] if len(each) < 60 else "",
)
def test_a_bad_file_is_named_with_the_cause(load, text, cause):
    with pytest.raises(ParameterError, match=f"camera_info_url .*a.yaml: .*{cause}"):
        load(text)


def test_fuzzing_gives_a_camera_or_a_clear_error(load, damaged, fuzz_seeds):
    texts, outcomes = [text for text in SOUND.values() if isinstance(text, str)], set()
    for rng in map(random.Random, fuzz_seeds(200)):
        text = rng.choice(texts)
        try:
            outcomes.add(bool(load(damaged(text, rng)).info.K[0, 0] > 0))
        except ParameterError as error:
            outcomes.add("named" if str(error).isprintable() else error)
    assert outcomes == {True, "named"}
