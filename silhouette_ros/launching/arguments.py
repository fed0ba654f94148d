"""The launch arguments, and how each launch file differs from silhouette.launch.py."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from silhouette_ros.core.parameters import Spec
from silhouette_ros.ros.names import SETTINGS

TOPICS = ("events", "image_raw", "exposure", "camera_info")
#: These start something.
CHOICES = {
    "bag": Spec("", "A recording to play, in place of a camera. The launch ends with it."),
    "tags": Spec(False, "Find tags and their poses. Needs tag_size."),
    "text": Spec(False, "Read text."),
    "codes": Spec(False, "Read QR codes and barcodes."),
}
PLAYER_FLAGS = {
    "rate": Spec(1.0, "The bag's speed, in times real speed.", limits=(0.001, 1000.0)),
    "loop": Spec(False, "Start the bag again at its end."),
    "events_topic": Spec("", "The bag's events, if it has several."),
    "image_topic": Spec("", "The bag's frames, if it has several."),
}
_OTHERS = {
    "view": Spec(False, "Open a window on what was found, or else on the preview."),
    "namespace": Spec("", "The namespace of the nodes and of relative topics."),
    "params_file": Spec("", "A file of parameters. Arguments override it."),
    **dict.fromkeys(TOPICS, Spec("", "This topic, in place of the preset's.")),
    **PLAYER_FLAGS,
    "one_process": Spec(False, "Run the marker node in the silhouette node's process."),
    "executable": Spec("binarizer_node", "tracker_node adds the marker node."),
}
_SIM_TIME = Spec(False, "Take ROS time from /clock.")


@dataclass(frozen=True)
class Variant:
    """A launch file."""

    #: Its own defaults, for arguments and for the silhouette node's parameters.
    defaults: Mapping[str, Any] = field(default_factory=dict)
    #: Arguments that only it has.
    own: Mapping[str, Spec] = field(default_factory=dict)
    required: Collection[str] = ()
    #: The `CHOICES` that it takes from a file that includes it. That file may have a `bag` for a
    #: player of its own, so the others count only when they are passed.
    inherits: Collection[str] = ()
    #: The preset of a driver that it starts.
    driver: str = ""
    #: Whether `view` opens RViz.
    rviz: bool = False
    #: The autopilot that it sends the landing target to.
    autopilot: str = ""

    def arguments(self, config: Path | None) -> dict[str, Spec]:
        """All that it takes. `config` is the folder of the presets."""
        presets = sorted(path.stem for path in config.glob("drivers/*.yaml")) if config else []
        driver = Spec("none", "The preset for topics and stamps.", choices=("none", *presets))
        specs = {**self.own, **({} if self.driver else {"driver": driver}), **CHOICES, **_OTHERS}
        nodes = [node for node in SETTINGS if node != "autopilot" or self.autopilot]
        ours = specs_of(nodes).items()
        specs |= {name: spec for name, spec in ours if name not in (*specs, "autopilot")}
        changed = {name: replace(specs[name], default=each) for name, each in self.defaults.items()}
        return specs | changed


def specs_of(nodes: Collection[str]) -> dict[str, Spec]:
    """The parameters of these nodes."""
    specs = {name: spec for node in nodes for name, spec in SETTINGS[node].specs().items()}
    return specs | {"use_sim_time": _SIM_TIME}


def landing_with(autopilot: str) -> Variant:
    """An autopilot needs stamps on the host's clock. A wrong mount would steer it off the pad."""
    defaults = {"tags": True, "clock": "host"}
    return Variant(defaults, required=("target", "camera_rpy"), autopilot=autopilot)
