"""libcaer_driver, set up to give us frames and events, and the silhouette node on it."""

from silhouette_ros.launching.actions import argument, describe


def generate_launch_description():
    own = [
        argument("device_type", "", "The kind of camera: davis if not set, or dvxplorer."),
        argument("serial", "", "The camera's serial number, if there are several."),
        argument("driver_params_file", "", "More parameters for the driver, such as biases."),
    ]
    return describe(start, own, driver="libcaer")


def start(launch):
    ours = launch.parameters["silhouette"]
    # Its own launch file switches frames off, and its default encoding misplaces some events.
    needed = {"aps_enabled": True, "encoding": "libcaer"}
    file = [launch.file("driver_params_file")] if launch.given["driver_params_file"] else []
    chosen = {"device_type": launch.given["device_type"]} if launch.given["device_type"] else {}
    if ours.get("exposure_time"):
        chosen["aps_exposure"] = round(1e6 * ours["exposure_time"])
    if ours.get("frame_id"):
        chosen["camera_frame_id"] = ours["frame_id"]
    serial = launch.given["serial"]
    driver = launch.process(
        "libcaer_driver",
        "driver_node",
        name="event_camera",  # Its topics are under its name.
        parameters=[needed, *file, chosen],
        # Among the parameters it would go unquoted, and ROS would read 00000499 as a number.
        arguments=["--ros-args", "-p", f"serial:='{serial}'"] if serial else [],
    )
    return [driver, *launch.binarizer()]
