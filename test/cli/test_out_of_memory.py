"""Every library's way to run out of memory ends in the same line."""

import cv2
import numpy as np
import pytest

from silhouette_ros.cli import info
from silhouette_ros.cli.main import main


def wrapped():
    try:
        np.empty(2**60, np.uint8)
    except MemoryError as error:
        raise RuntimeError("the model did not run") from error


def in_opencv():
    cv2.resize(np.zeros((2, 2), np.float32), (2**28, 2**28))


@pytest.mark.parametrize("exhaust", [wrapped, in_opencv])
def test_it_is_one_line(exhaust, monkeypatch, capsys):
    monkeypatch.setattr(info, "main", lambda args: exhaust())
    assert main(["info", "any.npz"]) == 1
    assert capsys.readouterr().err == "silhouette: error: out of memory\n"


def test_another_error_is_not_taken_for_it(monkeypatch):
    monkeypatch.setattr(info, "main", lambda args: cv2.resize(np.zeros((2, 2)), (0, 0)))
    with pytest.raises(cv2.error):
        main(["info", "any.npz"])
