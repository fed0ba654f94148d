"""Imports an optional library, and says how to install one that is missing."""

import importlib
import shlex
import shutil
import sys
from pathlib import Path
from types import ModuleType

from silhouette_ros.core.errors import MissingExtraError

_TEXT = ("rapidocr", "onnxruntime")
_HDF5 = ("h5py", "hdf5plugin")
_EVALUATION = ("doxapy", "matplotlib")
#: By module, where pip's name differs or a job needs several. pip would not find our own extras
#: unless it ran in a clone, and on a robot it would add a second OpenCV.
PACKAGES = {
    "zxingcpp": ("zxing-cpp",),
    "pupil_apriltags": ("pupil-apriltags",),
    **{module: group for group in (_TEXT, _HDF5, _EVALUATION) for module in group},
}


def require(module: str, extra: str = "", *, package: str = "") -> ModuleType:
    """Import a library that may be missing, or raise MissingExtraError with its install command.

    Name the `extra` that brings it, or the `package` of a dependency that colcon does not install.
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        source = f", of the `{extra}` extra" if extra else ""
        advice = f"run: {install_command(module, package)}"
        raise MissingExtraError(f"this needs {module}{source} ({error}); {advice}") from error


def install_command(module: str, package: str = "") -> str:
    top = module.partition(".")[0]
    packages = [package] if package else list(PACKAGES.get(top, [top]))
    if _has_numpy_1():  # pip might bring 2, which breaks ROS's cv_bridge and OpenCV.
        packages.append("numpy<2")
    return f"{_pip_install()} {shlex.join(packages)}"


def _pip_install() -> str:
    pip = shutil.which("pip")
    if sys.prefix == "/usr":  # The system's Python, as on a robot.
        return "PIP_BREAK_SYSTEM_PACKAGES=1 python3 -m pip install --user --prefer-binary"
    if pip and Path(pip).parent == Path(sys.executable).parent:
        return "pip install"
    return f"{shlex.quote(sys.executable)} -m pip install"


def _has_numpy_1() -> bool:
    from importlib.metadata import PackageNotFoundError, version  # Slow to load.

    try:
        return version("numpy").startswith("1.")
    except PackageNotFoundError:
        return False
