"""Starting and stopping on a system that is not ours, each time in a new process."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import silhouette_ros

SOURCE = Path(silhouette_ros.__file__).parent


def python(code, *missing, **options):
    """Run code as if the `missing` modules were not installed."""
    hide = f"import sys; sys.modules.update(dict.fromkeys({missing!r}))\n"
    command = [sys.executable, "-c", hide + code]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def test_the_kernels_import_beside_an_old_coverage(tmp_path):
    (tmp_path / "coverage.py").write_text("__version__ = '6.2'")
    code = (
        "import coverage, silhouette_ros.compiling.jit; assert sys.modules['coverage'] is coverage"
    )
    result = python(f"sys.path.insert(0, {str(tmp_path)!r}); {code}")
    assert (result.returncode, result.stderr) == (0, "")


def test_numba_is_imported_in_one_place():
    pattern = re.compile(r"^\s*(import|from) numba\b", re.MULTILINE)
    importers = {path.name for path in SOURCE.rglob("*.py") if pattern.search(path.read_text())}
    assert importers == {"jit.py", "cache.py"}  # The first imports the second.


def test_launch_files_need_nothing_from_pip():
    result = python("import silhouette_ros.launching.libcaer", "numba", "numpy", "cv2")
    assert (result.returncode, result.stderr) == (0, "")


def test_the_binarizer_needs_no_file_library():
    pytest.importorskip("rclpy")
    extras = ("rosbags", "aedat", "PIL", "tqdm", "h5py", "scipy", "cv_bridge")
    result = python("import silhouette_ros.nodes.binarizer", *extras)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize(
    ("node", "missing", "advice"),
    [
        ("binarizer", "rclpy", "needs ROS 2"),
        ("reader", "rclpy", "needs ROS 2"),
        ("tracker", "numba", "docs/install.md"),
    ],
)
def test_an_executable_names_what_is_missing(node, missing, advice):
    if missing != "rclpy":
        pytest.importorskip("rclpy")
    result = python(f"from silhouette_ros.nodes.executables import {node}; {node}()", missing)
    assert result.returncode == 1
    assert re.fullmatch(f"error: .*{advice}.*\n", result.stderr)


def test_the_package_runs_as_a_module_and_shows_its_face():
    command = [sys.executable, "-m", "silhouette_ros", "--version"]
    assert silhouette_ros.__version__ in subprocess.check_output(command, text=True)
    assert all(getattr(silhouette_ros, name).__name__ == name for name in silhouette_ros.__all__)
    assert "Stream" in dir(silhouette_ros)


def test_a_first_start_says_that_it_compiles_and_ctrl_c_ends_it_cleanly(rig, tmp_path):
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    rig.start("binarizer", env=cold, stderr=subprocess.PIPE)
    assert any(b"compiling the kernels" in line for line in rig.process.stderr)
    rig.process.send_signal(signal.SIGINT)
    rest = rig.process.communicate(timeout=60)[1].splitlines()
    assert ([line for line in rest if b"compiling for" not in line], rig.process.returncode) == (
        [],
        0,
    )


def test_an_interrupt_that_python_would_swallow_gets_out():
    result = python(
        """
import signal, time
from silhouette_ros.support.interrupt import interruptible

class Doomed:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)
        time.sleep(0.03)
try:
    with interruptible():
        Doomed()
        time.sleep(60)
        print("slept on")
except KeyboardInterrupt:
    print("stopped")
"""
    )
    assert (result.stdout, result.stderr) == ("stopped\n", "")


def test_humbles_executor_gives_the_images_and_a_slow_callback_starves_no_other(
    rig, images, noise_clip, offline, patient, log
):
    code = """
import sys, time
sys.modules["rclpy.experimental"] = None
from silhouette_ros.nodes.binarizer import BinarizerNode, run

class Slow(BinarizerNode):
    def __init__(self, **options):
        super().__init__(**options)
        self.create_timer(0.01, lambda: time.sleep(0.25))
        self.create_timer(0.01, lambda: print(type(self.executor).__name__, file=sys.stderr))
run(Slow)
"""
    from silhouette_eval.live.rig import ros_parameters

    arguments = ["--ros-args", "-r", f"__ns:={rig.namespace}", *ros_parameters(**patient)]
    with subprocess.Popen([sys.executable, "-c", code, *arguments]) as rig.process:
        try:
            rig.connect()
            rig.play(noise_clip)
            rig.wait_for(lambda: len(images) == len(offline(noise_clip)), "give every image")
            rig.wait_for(lambda: log().count("SingleThreadedExecutor") > 2, "call the later timer")
        finally:
            rig.process.terminate()


def test_a_first_run_from_python_says_that_it_compiles(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    result = python(
        """
import numpy as np
from silhouette_ros.core.imaging.maps import halved, limited
halved(limited(np.zeros((4, 4), np.float32), 0.0, 1.0))
"""
    )
    assert result.stderr.count("compiling its kernels") == 1


def test_no_kernel_returns_a_named_tuple_since_ctrl_c_would_crash_it():
    from silhouette_ros.compiling.jit import kernel
    from silhouette_ros.core.data import Size

    def nested() -> tuple[Size, int]:
        return Size(1, 2), 3

    with pytest.raises(TypeError, match="named tuple"):
        kernel(nested)


def test_a_parameter_file_that_misses_the_node_gets_a_warning(rig, tmp_path, log):
    (tmp_path / "mine.yaml").write_text("silhouette: {ros__parameters: {delay: 0.5}}")
    rig.start("binarizer", "--params-file", str(tmp_path / "mine.yaml"))
    rig.wait_for(lambda: "`silhouette:` does not reach" in log(), "warn", 300)
