"""The silhouette node, on a bag or any other recording. Ends when the recording does."""

from launch.actions import Shutdown

from silhouette_ros.launching.actions import PACKAGE, argument, describe, switch

PLAYER_FLAGS = {
    "rate": "Times real speed.",
    "events_topic": "The bag's events, if it has several.",
    "image_topic": "The bag's frames, if it has several.",
}
# Here it is better to be late than to lose anything.
LOSSLESS = {"reliable_input": True, "max_lag": 30.0}
SECONDS_TO_FINISH = "60"


def generate_launch_description():
    own = [
        argument("bag", None, "The recording."),
        switch("loop", "Start again at the end."),
        *(argument(name, "", description) for name, description in PLAYER_FLAGS.items()),
    ]
    return describe(start, own, defaults=LOSSLESS)


def start(launch):
    ours = launch.parameters["silhouette"]
    values = {name: launch.given[name] for name in PLAYER_FLAGS if launch.given[name]}
    # These describe the bag. The player then stamps each frame's middle, and sends its exposure.
    values |= {name: ours.pop(name) for name in ("frame_stamp", "exposure_time") if name in ours}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in values.items()]
    flags += ["--wait-for=silhouette", *["--loop"] * launch.is_on("loop")]
    player = launch.process(
        PACKAGE,
        "silhouette",
        arguments=["play", launch.given["bag"], *flags],
        remappings=[*launch.topics.items()],
        on_exit=end,
    )
    return [*launch.binarizer(on_exit=end, sigterm_timeout=SECONDS_TO_FINISH), player]


def end(event, context):
    """Neither process is of use without the other."""
    if context.is_shutdown:
        return None
    if event.returncode:
        raise RuntimeError(f"{event.process_name} failed")  # So that the launch fails too.
    return Shutdown()
