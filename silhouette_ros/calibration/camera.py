"""A camera's calibration, as ROS, OpenCV and Kalibr save it."""

import re
from typing import Any

import numpy as np

from silhouette_ros.calibration.document import (
    DECIMAL_COMMAS,
    blaming,
    number,
    parse,
    read_text,
    shown,
    whole_number,
)
from silhouette_ros.core.data import Array, Size, sensor_size
from silhouette_ros.core.errors import InputError
from silhouette_ros.wire.camera_info import Calibration, CameraInfo
from silhouette_ros.wire.lens import check_matrices, is_fisheye_name, ros_model_name

# Each field's other names, in lower case and without underscores or spaces.
_NAMES = {
    "camera_matrix": ("k", "mtx", "intrinsicmatrix"),
    "distortion_coefficients": ("d", "dist", "distortion", "distcoeffs", "distortioncoeffs"),
    "rectification_matrix": ("r", "rectification"),
    "projection_matrix": ("p", "projection"),
    "image_width": ("width",),
    "image_height": ("height",),
    "resolution": ("imagesize",),
    "fisheye_model": ("usefisheyemodel",),
    "distortion_model": (),
    "camera_model": (),
    "intrinsics": (),
}
_FIELDS = {key: name for name, keys in _NAMES.items() for key in (name.replace("_", ""), *keys)}
_OST_HEADINGS = ("width", "height", "camera matrix", "distortion", "rectification", "projection")
_MOST_NUMBERS = 14  # The coefficients of OpenCV's fullest model.

_Fields = dict[str, Any]


def load_calibration(url: str) -> Calibration:
    """Read a path, or a file:// or package:// URL. Raises ParameterError.

    `#cam1` at its end chooses among a file's cameras.
    """
    with blaming("camera_info_url", url):
        choice = re.fullmatch(r"(.*\.\w+)#([\w/-]+)", url)
        path, name = choice.groups() if choice else (url, "")
        text = read_text(path)
        is_ost = re.search(r"^[ \t]*\[image\][ \t]*$", text, re.MULTILINE)
        calibration = _calibration(_camera(_parse_ost(text) if is_ost else parse(text), name))
        check_matrices(*calibration)
        return calibration


def _parse_ost(text: str) -> dict[str, _Fields]:
    """The calibrator's ost.txt: an [image] section, and then one for each camera."""
    cameras: dict[str, _Fields] = {}
    image: _Fields = {}
    section: _Fields = {}
    words: list[str] = []
    for line in (each.partition("#")[0].strip() for each in text.splitlines()):
        if line.startswith("["):
            name, words = line.strip("[]"), []
            if name in cameras:
                raise InputError(f"it gives [{name}] twice")
            section = image if name == "image" else cameras.setdefault(name, dict(image))
        elif line in _OST_HEADINGS:
            words = section[line] = []
        else:
            words += line.split()
    for camera in cameras.values():
        if len(camera.get("distortion", ())) == 4:
            raise InputError("four coefficients may be a fisheye's; give ost.yaml, which says so")
    return cameras


def _camera(document: Any, name: str) -> _Fields:
    """The fields of the one camera, which may lie under its name as in Kalibr's and DV's files."""
    if not isinstance(document, dict):
        raise InputError("it is not the YAML of camera_calibration, OpenCV or Kalibr")
    if isinstance(listed := document.get("cameras"), dict):
        document = {key: _from_dv(value) for key, value in listed.items()}
    shared = _known(document)
    sections = {"": shared} | {
        key: shared | _known(value) for key, value in document.items() if isinstance(value, dict)
    }
    cameras = {key: x for key, x in sections.items() if x.keys() & {"camera_matrix", "intrinsics"}}
    if not cameras:
        raise InputError("the file has no 'camera_matrix'")
    if name in cameras:
        return cameras[name]
    if name or len(cameras) > 1:
        endings = " or ".join(f"#{each}" for each in cameras if each)
        advice = f"end the URL with {endings}" if endings else f"leave out #{name}"
        raise InputError(f"to choose its camera, {advice}")
    return next(iter(cameras.values()))


def _from_dv(camera: Any) -> Any:
    """A camera of DV's JSON, in Kalibr's terms."""
    pairs = {"focalLength": "xy", "principalPoint": "xy", "resolution": ("width", "height")}
    if not isinstance(camera, dict) or not all(isinstance(camera.get(n), dict) for n in pairs):
        return camera
    focal, centre, size = ([camera[name].get(key) for key in keys] for name, keys in pairs.items())
    coefficients = camera.get("distortionCoefficients") or []  # An empty list is saved as "".
    return camera | {
        "intrinsics": focal + centre,
        "resolution": size,
        "distortionCoefficients": coefficients,
    }


def _known(section: dict[str, Any]) -> _Fields:
    fields = {}
    for key, value in section.items():
        if name := _FIELDS.get(re.sub("[_ ]", "", key.lower())):
            if name in fields:
                raise InputError(f"it gives {name} twice, once as {shown(key)}")
            fields[name] = value
    # Tools name this field in many ways, and a fisheye must never pass for a pinhole.
    if fisheye := next(filter(is_fisheye_name, section.values()), None):
        fields.setdefault("distortion_model", fisheye)
    return fields


def _calibration(fields: _Fields) -> Calibration:
    if "camera_matrix" in fields:
        k = _numbers(fields, "camera_matrix", 9)
    elif (kind := fields.get("camera_model", "pinhole")) == "pinhole":
        fx, fy, cx, cy = _numbers(fields, "intrinsics", 4)
        k = np.array([fx, 0, cx, 0, fy, cy, 0, 0, 1])
    else:
        raise InputError(f"its camera_model is {shown(kind)}; calibrate as a pinhole")
    d = _numbers(fields, "distortion_coefficients")
    # No calibrator gives a whole number but 0, so this is half of one such as -0,35.
    words = _words(fields, "distortion_coefficients", None)
    if any(re.fullmatch(r"[-+]?\d*[1-9]\d*", word) for word in words):
        raise InputError(f"distortion_coefficients has whole numbers; {DECIMAL_COMMAS}")
    info = CameraInfo.pinhole(k, d)
    r, p = info.R, info.P
    if "rectification_matrix" in fields:
        r = _numbers(fields, "rectification_matrix", 9).reshape(3, 3)
    if "projection_matrix" in fields:
        p = _numbers(fields, "projection_matrix", 12).reshape(3, 4)
    return Calibration(CameraInfo(info.K, d, r, p, _model(fields, d)), _size(fields))


def _model(fields: _Fields, coefficients: Array) -> str:
    """By the name that ROS has for it."""
    model = "rational_polynomial" if coefficients.size > 5 else "plumb_bob"
    if fields.get("fisheye_model") in ("1", "true", "True"):
        model = "equidistant"
    model = fields.get("distortion_model", model)
    if not isinstance(model, str):
        raise InputError(f"distortion_model must be a name, not {shown(model)}")
    return ros_model_name(model)


def _size(fields: _Fields) -> Size | None:
    if "resolution" in fields:
        sides = _words(fields, "resolution", 2)
        width, height = (whole_number(side, "resolution") for side in sides)
    elif fields.keys() & {"image_width", "image_height"}:
        names = ("image_width", "image_height")
        width, height = (whole_number(_words(fields, name, 1)[0], name) for name in names)
    else:
        return None
    return sensor_size(height, width)


def _numbers(fields: _Fields, name: str, count: int | None = None) -> Array:
    return np.array([number(word, name) for word in _words(fields, name, count)])


def _words(fields: _Fields, name: str, count: int | None) -> list[Any]:
    """The entries of a list, a list of rows, or a mapping with `rows`, `cols` and `data`."""
    if name not in fields:
        raise InputError(f"the file has no {name!r}")
    entry, counts = fields[name], {count} - {None}
    if isinstance(entry, dict):
        if entry.keys() >= {"rows", "cols"}:
            counts.add(whole_number(entry["rows"], name) * whole_number(entry["cols"], name))
        entry = entry.get("data")
    rows = entry if isinstance(entry, list) else [entry]
    if len(rows) > 4 * _MOST_NUMBERS:
        raise InputError(f"{name} has {len(rows):,} numbers, which no camera has")
    words = [word for row in rows for word in (row if isinstance(row, list) else [row])]
    for wanted in counts:
        if wanted != len(words):
            hint = f"; {DECIMAL_COMMAS}" if len(words) > (wanted or 0) > 0 else ""
            raise InputError(f"{name} must have {wanted} numbers, but has {len(words)}{hint}")
    if len(words) > _MOST_NUMBERS:
        raise InputError(f"{name} has {len(words):,} numbers, which no camera has")
    return words
