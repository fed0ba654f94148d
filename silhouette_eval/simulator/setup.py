"""What to simulate."""

from dataclasses import dataclass

from silhouette_ros.core.errors import ParameterError
from silhouette_ros.core.parameters import ParameterSet, parameter

#: Peak image speed in px/s, or °/s of spin. `stop` shakes for the first half, then holds still.
SPEEDS = {
    "still": 0.0,
    "hover": 35.0,
    "slow": 100.0,
    "shake": 700.0,
    "violent": 3000.0,
    "stop": 700.0,
    "travel": 600.0,
    "spin": 240.0,
}
#: Motions that follow a route, and hover about it.
ROUTES = ("travel", "spin", "landing", "drive", "flight")
POSTERS = ("text", "tags", "checkerboard", "qr", "blank")
CLUTTERED = ("clutter", "movers", "depths", "changing", "tiny")


@dataclass(frozen=True, kw_only=True)
class Setup(ParameterSet):
    """The same setup always gives the same recording. Raises ParameterError for a bad value."""

    scene: str = parameter(
        "tags",
        "A poster in large print; or small plates among clutter, which in movers move by "
        "themselves, in depths pass behind a nearer post, in changing change half-way, "
        "and in tiny are tags of 14 px and text of 6.",
        choices=(*POSTERS, *CLUTTERED),
    )
    reverse: bool = parameter(False, "A poster in light on dark, in place of dark on light.")
    light: str = parameter(
        "gentle",
        "The lighting; uneven is a lamp and a soft shadow, shadows are hard and lie on the wall, "
        "flicker and lamp swing by 25% and 40% at 100 Hz, sign makes three plates LED signs, "
        "propeller turns before the plates and shades them, and tunnel takes 7/8 of the light.",
        choices=(
            *("gentle", "low", "glare", "uneven", "night", "shadows", "flicker"),
            *("lamp", "sign", "propeller", "tunnel"),
        ),
    )
    motion: str = parameter(
        "shake",
        "How the camera moves. A drive and a flight go through many motions and lights in 15 s.",
        choices=tuple(dict.fromkeys([*SPEEDS, *ROUTES])),
    )
    speed: float = parameter(
        0.0,
        "Peak image speed in px/s, or degrees a second of spin; 0 takes the motion's own.",
        limits=(0.0, 10_000.0),
    )
    vibration: float = parameter(
        0.0, "Pixels either way at 100 to 200 Hz, on top of the motion.", limits=(0.0, 10.0)
    )
    sensor: str = parameter(
        "typical",
        "The pixels: typical fires 4 to 10 events an edge, harsh 2 to 4 in heavy noise, "
        "mosaic is typical under colour filters, and sparse gives 5% of typical's events.",
        choices=("typical", "harsh", "mosaic", "sparse"),
    )
    bandwidth: float = parameter(
        12.0,
        "Millions of events a second that the camera's bus carries. It loses the rest.",
        limits=(0.01, 10_000.0),
    )
    exposure: float = parameter(
        0.0,
        "In seconds; 0 draws one to suit the light. A long one slows the frames.",
        limits=(0.0, 0.5),
    )
    duration: float = parameter(1.0, "Seconds to record.", limits=(0.05, 120.0))
    seed: int = parameter(0, "Chooses the content, motion and sensor.", limits=(0, 2**31))
    truth_rate: float = parameter(200.0, "Truth images per second.", limits=(1.0, 5000.0))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.reverse and self.scene in CLUTTERED:
            raise ParameterError(f"reverse is for posters; {self.scene} has print of both kinds")
        if self.motion in ROUTES and self.scene != "clutter":
            raise ParameterError(f"motion {self.motion} needs scene clutter, not {self.scene}")
        if self.speed and self.motion not in SPEEDS:
            raise ParameterError(f"motion {self.motion} has its own speeds, so leave speed at 0")

    @property
    def name(self) -> str:
        scene = f"{self.scene}-reverse" if self.reverse else self.scene
        return f"{scene}/{self.light}/{self.motion}/{self.sensor}/{self.seed}"
