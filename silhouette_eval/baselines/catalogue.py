"""Each baseline by name: the settings that tuning tries, and those that it chose."""

import json
import logging
from collections.abc import Callable
from functools import cache, partial
from importlib.resources import files
from importlib.util import find_spec
from typing import Any, NamedTuple

from silhouette_eval.baselines.binarize import Binarizer
from silhouette_eval.baselines.complementary import ComplementaryFilter
from silhouette_eval.baselines.edi import Edi
from silhouette_eval.baselines.frame_only import FrameOnly
from silhouette_eval.baselines.lin import Lin
from silhouette_ros.core.method import Method, MethodFactory

_LOG = logging.getLogger(__name__)

# doxapy has no wheel for ARM, so the thresholds that come from it are optional.
_SKIPPED = () if find_spec("doxapy") else ("nick", "isauvola", "wan")

Settings = dict[str, Any]
Choices = dict[str, list[Any]]


class Baseline(NamedTuple):
    method: Callable[..., Method]
    choices: Choices  # The first of each is where tuning starts.


def _local(algorithm: str, *ks: float) -> Baseline:
    choices: Choices = {"algorithm": [algorithm], "window": [75, 31, 151, 251], "k": list(ks)}
    return Baseline(FrameOnly, choices)


_CONTRASTS = [0.3, 0.15, 0.2, 0.25, 0.35, 0.4, 0.5, 0.7, 1.0, 1.4]
_AFTERWARDS: Choices = {
    "median": [False, True],
    "algorithm": [name for name in ("otsu", "isauvola", "wan") if name not in _SKIPPED],
    "window": [75, 151, 251],
    "k": [0.3, 0.1, 0.5],
}

BASELINES = {
    "otsu": Baseline(FrameOnly, {"algorithm": ["otsu"]}),
    "nick": _local("nick", -0.2, -0.02, -0.05, -0.1, -0.3),
    "isauvola": _local("isauvola", 0.2, 0.02, 0.05, 0.1, 0.35, 0.5),
    "wan": _local("wan", 0.2, 0.05, 0.1, 0.35, 0.5, 0.7),
    "cf": Baseline(
        ComplementaryFilter,
        {"contrast": _CONTRASTS, "cutoff_hz": [1.0, 0.3, 3.0, 6.0, 12.0], **_AFTERWARDS},
    ),
    "edi": Baseline(Edi, {"contrast": _CONTRASTS, **_AFTERWARDS}),
    "lin": Baseline(
        Lin, {"percentile": [100, 99, 95, 85, 70, 50], "contrast": [0.35, 0.1, 0.2, 0.5, 0.8]}
    ),
}
BASELINES = {name: baseline for name, baseline in BASELINES.items() if name not in _SKIPPED}


def tuned_settings(name: str, light: str) -> Settings:
    """What `silhouette evaluate --tune` chose; each baseline has its own for each light."""
    table = json.loads(files(__package__).joinpath("tuned.json").read_text())
    return dict(table[light][name])


def configure(name: str, settings: Settings) -> MethodFactory:
    _warn_of_skipped()
    settings = dict(settings)
    threshold = {key: settings.pop(key) for key in _AFTERWARDS if key in settings}
    if threshold:
        settings["binarizer"] = Binarizer(**threshold)
    return partial(BASELINES[name].method, **settings)


@cache
def _warn_of_skipped() -> None:
    if _SKIPPED:
        _LOG.warning(
            "doxapy is not installed, so these baselines are left out: %s", ", ".join(_SKIPPED)
        )
