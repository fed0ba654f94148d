"""The cache of compiled kernels, on a small package of its own and in new processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import silhouette_ros
from silhouette_ros.cli.main import main

SOURCE = Path(silhouette_ros.__file__).parent
PROGRAM = """
from silhouette_ros.compiling.jit import on_compile
from silhouette_ros.outer import outer
compiled = []
with on_compile(lambda: compiled.append(1)):
    print(outer(1), "compiled" if compiled else "loaded")
"""
KERNEL = "from silhouette_ros.compiling.jit import kernel\n{}\n@kernel\ndef {}(x):\n    return {}\n"


@pytest.fixture
def package(tmp_path):
    """A kernel that calls one in another file, which reads a constant of a third."""
    root = tmp_path / SOURCE.name
    shutil.copytree(SOURCE / "compiling", root / "compiling")
    shutil.copy(SOURCE / "__init__.py", root)
    (root / "constant.py").write_text("STEP = 10\n")
    inner = KERNEL.format("from silhouette_ros import constant", "inner", "x + constant.STEP")
    outer = KERNEL.format("from silhouette_ros.inner import (\n inner,\n)", "outer", "inner(x)")
    (root / "inner.py").write_text(inner)
    (root / "outer.py").write_text(outer)
    return root


def run(package, program=PROGRAM):
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    env["XDG_CACHE_HOME"] = str(package.parent / "home")
    command = [sys.executable, "-B", "-c", program]
    return subprocess.check_output(command, cwd=package.parent, env=env, text=True).strip()


def test_a_change_to_any_file_that_a_kernel_rests_on_compiles_it_again(package):
    assert run(package) == "11 compiled"
    constant = package / "constant.py"
    stat = constant.stat()
    constant.write_text("STEP = 20\n")
    os.utime(constant, ns=(stat.st_atime_ns, stat.st_mtime_ns))  # As in a reproducible package.
    assert run(package) == "21 compiled"
    kept = list(package.rglob("*.kernel"))
    assert len(kept) == 2

    for path in kept:  # As after a power cut.
        path.write_bytes(path.read_bytes()[:100])
    assert run(package) == "21 compiled"


def test_kernels_load_after_the_install_has_moved_and_become_read_only(package, tmp_path):
    run(package)
    moved = shutil.copytree(package, tmp_path / "robot" / package.name, copy_function=shutil.copy)
    # Root can write anywhere, so the process is told that it cannot.
    assert run(moved, "import os; os.access = lambda *_: False" + PROGRAM) == "11 loaded"


def test_a_start_explains_the_wait_once_among_its_processes_and_shows_progress(package):
    program = """
import sys
from silhouette_ros.compiling import progress
from silhouette_ros.compiling.jit import announcing_compilation
from silhouette_ros.outer import outer
progress.PERIOD_SECONDS = 0.01
with announcing_compilation(sys.exit), announcing_compilation(print):
    outer({})
"""
    first, second = (run(package, program.format(x)).splitlines() for x in ("1", "1.0"))
    assert [line for line in first + second if "only this once" in line] == first[:1]
    assert second[0] == "compiling for silhouette_ros.outer: 0 of at most 1 kernels after 0 s"
    assert len(second) > 1


def test_the_command_leaves_nothing_to_compile():
    assert main(["compile"]) == 0
    again = [sys.executable, "-m", "silhouette_ros", "compile"]
    assert subprocess.check_output(again, text=True) == "the kernels were compiled already\n"
