"""libcaer_driver, set up to agree with the silhouette node. Needs no ROS."""

from typing import Any

from silhouette_ros.core.errors import ParameterError
from silhouette_ros.core.parameters import Spec
from silhouette_ros.launching.arguments import Variant, specs_of
from silhouette_ros.launching.plan import Plan
from silhouette_ros.launching.processes import Process, for_all
from silhouette_ros.ros.parameter_file import ParameterFile

VARIANT = Variant(
    own={
        "device_type": Spec("davis", "The kind of camera: davis or dvxplorer."),
        "serial": Spec("", "The camera's serial number, if there are several."),
        "driver_params_file": Spec("", "More parameters for the driver, such as biases."),
    },
    driver="libcaer",
)

_NAME = "event_camera"  # Its topics are under its name.
# Its own launch file switches frames off, and its default encoding misplaces some events.
_NEEDED = {"aps_enabled": True, "encoding": "libcaer"}


def driver(plan: Plan) -> list[Process]:
    """Also gives the plan the exposure and the frame, where only the driver's file has them."""
    name, ours = plan.full_name(_NAME), plan.parameters["silhouette"]
    files = [plan.file("driver_params_file")] if plan["driver_params_file"] else []
    theirs: dict[str, Any] = {}
    for path in files:
        file = ParameterFile(path, "driver_params_file")
        theirs = file.values(name)
        plan.warnings += file.complaints([name])

    chosen = plan.among(["device_type", "serial"])
    if ours.get("exposure_time"):
        chosen["aps_exposure"] = round(1e6 * ours["exposure_time"])
    elif "aps_exposure" in theirs and "exposure_time" not in ours:
        ours["exposure_time"] = _seconds(theirs["aps_exposure"])
    if ours.get("frame_id"):
        chosen["camera_frame_id"] = ours["frame_id"]
    elif isinstance(theirs.get("camera_frame_id"), str):
        ours["frame_id"] = theirs["camera_frame_id"]
    for key, value in chosen.items():
        if theirs.get(key, value) != value:
            plan.warnings.append(f"{key} is {value}, over driver_params_file's {theirs[key]}")

    # Under its full name, since a section for that name beats any for `/**`, whatever the order.
    parameters: list[Any] = [*for_all(_NEEDED), *files, *([{name: chosen}] if chosen else [])]
    return [Process("driver_node", "libcaer_driver", parameters, name=_NAME)]


def _seconds(microseconds: Any) -> Any:
    if not isinstance(microseconds, int):
        raise ParameterError(f"aps_exposure must be whole microseconds, not {microseconds!r}")
    return specs_of(["silhouette"])["exposure_time"].parse(
        "aps_exposure, in s,", microseconds / 1e6
    )
