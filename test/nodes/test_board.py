"""silhouette board, on the real node. What fits depends on the host, so that is not asserted."""

import pytest

pytest.importorskip("rclpy")

from silhouette_eval.commands import board as command
from silhouette_eval.live import binarizer_trial, board
from silhouette_eval.live.binarizer_trial import Result
from silhouette_ros.cli.main import main
from silhouette_ros.ros.parameter_file import ParameterFile

QUICK = ["board", "--seconds", "1", "--event-rate", "0.1"]


@pytest.fixture(autouse=True)
def short_ladder(monkeypatch, clip):
    monkeypatch.setattr(command, "hard_hover", lambda: clip)
    monkeypatch.setattr(board, "_LADDER", [(200, 1.0), (100, 0.5)])


@pytest.mark.parametrize(
    ("figures", "fault"),
    [
        ({}, ""),
        ({"lost_events": 1}, "loses events"),
        ({"delivered": 980}, "sheds images"),
        ({"effort": 0.4}, "lowers its effort"),
        ({"cpu_share": 0.8}, "takes too much of the processor"),
    ],
)
def test_settings_fit_only_if_nothing_gives_way(figures, fault):
    sound = {"due": 1000, "delivered": 995, "effort": 0.5, "cpu_share": 0.6}
    assert board.judge(Result(**sound | figures), 0.5, 0.7) == fault


def test_a_repeated_trial_keeps_its_cheapest_run_for_the_work_that_it_did(monkeypatch):
    sound = {"due": 1000, "delivered": 1000, "effort": 1.0}
    runs = {
        "fine": [{"cpu_share": 0.7}, {"cpu_share": 0.5}, {"cpu_share": 0.4, "effort": 0.7}],
        "plain": [{"lost_events": 1}, {"delivered": 999}, {"cpu_share": 0.4}],
    }
    order = []

    def run(name):
        order.append(name)
        return Result(**sound | runs[name].pop(0))

    monkeypatch.setattr(binarizer_trial, "run_trial", run)
    assert [each.cpu_share for each in binarizer_trial.best_results([*runs], 3)] == [0.5, 0.4]
    assert order == ["fine", "plain"] * 3


def test_the_first_settings_that_fit_come_out_as_a_parameter_file(monkeypatch, capfd, tmp_path):
    monkeypatch.setattr(board, "judge", lambda _, effort, __: "sheds images" * (effort == 1))
    assert main(QUICK) == 0
    printed, said = capfd.readouterr()
    (tmp_path / "board.yaml").write_text(printed)
    values = ParameterFile(str(tmp_path / "board.yaml")).values("/left/silhouette")
    assert values == {"output_rate": 100.0, "effort": 0.5}
    assert "sheds images" in said


def test_it_fails_with_advice_if_nothing_fits(monkeypatch, capfd):
    monkeypatch.setattr(board, "_LADDER", [(100, 0.25)])
    assert main([*QUICK, "--cores", "0.0001"]) == 1
    printed, said = capfd.readouterr()
    assert (printed, "lower --event-rate" in said) == ("", True)
