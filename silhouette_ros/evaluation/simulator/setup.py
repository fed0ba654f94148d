"""What to simulate."""

from dataclasses import dataclass

from silhouette_ros.core.parameters import ParameterSet, parameter

#: Peak image speed in px/s. `stop` shakes for the first half, then holds still.
SPEEDS = {"still": 0.0, "slow": 100.0, "shake": 700.0, "violent": 3000.0, "stop": 700.0}


@dataclass(frozen=True, kw_only=True)
class Setup(ParameterSet):
    """The same setup always gives the same recording. Raises ParameterError for a bad value."""

    scene: str = parameter(
        "tags", "What the poster shows.", choices=("text", "tags", "checkerboard", "qr", "blank")
    )
    reverse: bool = parameter(False, "Light on dark, in place of dark on light.")
    light: str = parameter(
        "gentle",
        "The lighting; uneven is a lamp on one side and a shadow on the other.",
        choices=("gentle", "low", "glare", "uneven"),
    )
    motion: str = parameter("shake", "How the camera moves.", choices=tuple(SPEEDS))
    speed: float = parameter(
        0.0, "Peak image speed in px/s; 0 takes the motion's own.", limits=(0.0, 10_000.0)
    )
    sensor: str = parameter(
        "typical",
        "The event pixels: typical fires 4 to 10 events an edge, harsh 2 to 4 in heavy noise.",
        choices=("typical", "harsh"),
    )
    duration: float = parameter(1.0, "Seconds to record.", limits=(0.05, 120.0))
    seed: int = parameter(0, "Chooses the content, motion and sensor.", limits=(0, 2**31))
    truth_rate: float = parameter(200.0, "Truth images per second.", limits=(1.0, 5000.0))

    @property
    def name(self) -> str:
        scene = f"{self.scene}-reverse" if self.reverse else self.scene
        return f"{scene}/{self.light}/{self.motion}/{self.sensor}/{self.seed}"
