import sys
from pathlib import Path

import pytest

from silhouette_ros.support.extras import PACKAGES, install_command

ROOT = Path(__file__).parents[2]
ROBOT = "PIP_BREAK_SYSTEM_PACKAGES=1 python3 -m pip install --user --prefer-binary"


@pytest.mark.parametrize(
    ("prefix", "pip", "numpy", "expected"),
    [
        ("/usr", "/usr/bin/pip", "1.26.4", f"{ROBOT} rapidocr onnxruntime 'numpy<2'"),
        ("/env", "/env/bin/pip", "2.1.0", "pip install rapidocr onnxruntime"),
        ("/env", "/usr/bin/pip", "2.1.0", "/env/bin/python3 -m pip install rapidocr onnxruntime"),
    ],
)
def test_the_command_suits_the_python_that_runs(monkeypatch, prefix, pip, numpy, expected):
    monkeypatch.setattr(sys, "prefix", prefix)
    monkeypatch.setattr(sys, "executable", f"{prefix}/bin/python3")
    monkeypatch.setattr("shutil.which", lambda name: pip)
    monkeypatch.setattr("importlib.metadata.version", lambda name: numpy)
    assert install_command("onnxruntime") == expected


def test_only_packages_of_our_extras_are_advised():
    setup = (ROOT / "setup.py").read_text()
    assert [name for group in PACKAGES.values() for name in group if f'"{name}' not in setup] == []
