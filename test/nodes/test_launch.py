"""The launch files, run for real. They need ROS's launch tools and a colcon build."""

import signal
import subprocess
import sys
from importlib.util import find_spec

import pytest

from silhouette_ros.recordings import write_recording

# Not imported here: `launch` would change this process's logging.
pytestmark = pytest.mark.skipif(
    not find_spec("launch_ros"), reason="launch_ros comes only with a ROS install"
)

# What `ros2 launch` does, without needing ros2cli.
LAUNCH = """
import sys, launch
from ament_index_python.packages import get_package_share_directory
path = f"{get_package_share_directory('silhouette_ros')}/launch/{sys.argv[1]}.launch.py"
arguments = [word.split(":=") for word in sys.argv[2:]]
service = launch.LaunchService(noninteractive=True)
include = launch.actions.IncludeLaunchDescription(path, launch_arguments=arguments)
service.include_launch_description(launch.LaunchDescription([include]))
sys.exit(service.run())
"""


@pytest.fixture
def launch(rig):
    processes = []

    def start(name, **arguments):
        words = [f"{key}:={value}" for key, value in arguments.items()]
        command = [sys.executable, "-c", LAUNCH, name, f"namespace:={rig.namespace}", *words]
        rig.process = subprocess.Popen(command)  # So that waits fail at once if it ends.
        processes.append(rig.process)
        return rig.process

    yield start
    for process in processes:
        process.send_signal(signal.SIGINT)
        process.wait(60)


def test_a_preset_and_an_argument_choose_the_topics(rig, launch):
    launch("camera", driver="dv_ros2", camera_info="lens")
    rig.connect(subscribers=0)
    topics = ("frame", "lens", "image_raw", "camera_info")
    assert [rig.player.count_subscribers(topic) for topic in topics] == [1, 1, 0, 0]


def test_replay_gives_images_and_ends(rig, launch, images, clip, tmp_path):
    write_recording(clip, tmp_path / "bag")
    process = launch("replay", bag=tmp_path / "bag", events="replayed", rate=0.2, output_rate=50)
    rig.wait_for(lambda: process.poll() is not None, "end", seconds=300)
    assert process.returncode == 0
    assert images
    assert all(stamp % 20_000 == 0 for stamp in images)


@pytest.mark.parametrize("one_process", ["false", "true"])
def test_markers_come_out(rig, launch, clip, one_process):
    arrays = []
    kind = pytest.importorskip("visualization_msgs.msg").MarkerArray
    rig.player.create_subscription(kind, "markers", arrays.append, 100)
    launch("markers", tag_size=0.25, one_process=one_process)
    rig.connect()
    rig.player.calibration = clip.camera_info
    rig.wait_for(lambda: rig.play(clip) or (arrays and arrays[-1].markers[1:]), "find a tag")
    assert arrays[-1].markers[1].scale.x == 0.25
