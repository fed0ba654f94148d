import json

import cv2
import numpy as np
import pytest

from silhouette_ros.cli.main import main
from silhouette_ros.detectors.families import april_tag_bindings


@pytest.fixture
def silhouette(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*args):
        status = main([str(arg) for arg in args])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def tables(silhouette):
    """Run a command with --json, and return each table's rows by its title."""
    for module in ("doxapy", "matplotlib", april_tag_bindings(), "zxingcpp", "rapidocr"):
        pytest.importorskip(module)

    def run(*args):
        status, out, err = silhouette(*args, "--json")
        assert status == 0, err
        return {table["title"]: table["rows"] for table in json.loads(out)}

    return run


def test_a_simulated_file_is_scored_against_its_truth(silhouette, tables, tmp_path):
    assert silhouette("simulate", "s.npz", "--scene", "qr", "--duration", 0.15)[0] == 0
    assert np.load("s.npz")["truth"].dtype == bool
    rows = tables("evaluate", "s.npz", "--add-light", "low")["This recording"]
    assert rows["pixelwise"]["mcc"] > 0.95 > rows["otsu"]["mcc"]
    assert rows["level"]["mcc"] > 0.9
    assert rows["fine"]["mcc"] > 0.9
    assert rows["level"]["qr"] > 0.6  # The reader misses some in the truth too.
    results = tmp_path / "out/evaluation"
    assert "| level" in (results / "tables.md").read_text()
    assert all(cv2.imread(str(results / name)).std() > 10 for name in ("sheet.png", "plots.png"))


def test_withheld_frames_are_scored(silhouette, tables):
    silhouette("simulate", "bag", "--motion", "still", "--duration", 0.2)
    assert "mcc" not in tables("evaluate", "bag")["This recording"]["level"]
    rows = tables("evaluate", "bag", "--sharp-every", 2, "--no-detectors")["This recording"]
    assert rows["otsu"]["mcc"] > 0.97


def test_the_suite(tables, monkeypatch):
    monkeypatch.setattr("silhouette_eval.suite.SCENES", [("tags", 0), ("text", 1)])
    results = tables("evaluate", "--duration", 0.1)
    for light in ("gentle", "low", "glare"):
        assert results["MCC"]["level"][light] > results["MCC"]["otsu"][light]
        assert results["Tags found"]["truth"][light] == 1
        assert results["Flow error"]["level"][light] < results["Flow error"]["frame"][light]


def test_the_flight_suite(tables, monkeypatch):
    monkeypatch.setattr("silhouette_eval.flight._CONDITIONS", {"travel": {"motion": "travel"}})
    results = tables("evaluate", "--flight", "--duration", 0.4)
    codes = results["QR codes"]["travel"]
    assert list(codes) == ["fine", "fine grey", "events alone", "level", "frame"]
    # This is one code in 15 images. The processor's rounding decides whether 11 or 14 are read.
    assert codes["fine"] > 0.6 > codes["frame"]
    assert (
        results["Corner error"]["travel"]["fine"] < 0.5 < results["Corner error"]["travel"]["frame"]
    )
    assert set(results["Faults reported"]["travel"].values()) == {0}


def test_the_benchmark_reports_every_row(tables, monkeypatch):
    monkeypatch.setattr("silhouette_eval.benchmark._FLIGHTS", {"a hover": {"motion": "hover"}})
    monkeypatch.setattr("silhouette_eval.benchmark._STILL_LENGTH", 1)
    results = tables("benchmark", "--repeats", 1, "--duration", 0.1)
    methods = ["level", "pixelwise", "paper", "edi", "cf", "lin"]
    assert list(results["Speed"]) == ["scatter-add (floor)", *methods]
    assert results["Speed"]["level"].keys() >= {"Mev/s", "x real time", "x floor", "peak MB"}
    assert len(results["Time per stage"]["paper"]) == 5
    assert len(results["Scaling"]) == 6
    assert all(row["x plain"] > 0 for row in results["Fine images"].values())
    assert all(row["x filter"] > 0 for row in results["Beside the filter"].values())
    assert list(results["Effort"]) == ["0.25", "0.5", "1", "2", "pixelwise"]


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["simulate", "s.npz", "--duration", "-1"], "duration"),
        (["simulate", "s.npz", "--scene", "cats"], "--scene"),
        (["evaluate", "--text", "STOP"], "needs a RECORDING"),
        (["evaluate", "x.npz", "--full"], "for the suite"),
        (["evaluate", "x.npz", "--sharp-every", "1"], "--sharp-every"),
        (["evaluate", "--fine", "--no-detectors"], "detectors"),
        (["evaluate", "--fine", "--flight"], "choose one"),
        (["evaluate", "--flight", "--duration", "0.1"], "at least 0.2"),
        (["simulate", "s.npz", "--motion", "travel"], "needs scene clutter"),
        (["benchmark", "--repeats", "0"], "--repeats"),
        (["live", "--repeats", "0"], "--repeats"),
    ],
)
def test_bad_flags(silhouette, args, cause):
    status, _, err = silhouette(*args)
    assert status
    assert cause in err
    assert len(err.splitlines()) == 1
