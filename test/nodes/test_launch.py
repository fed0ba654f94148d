"""The launch files, run for real. They need ROS's launch tools and a colcon build."""

import re
import signal
import subprocess
import sys
from importlib.util import find_spec

import pytest

from silhouette_ros.recordings import open_recording, write_recording

# Not imported here: `launch` would change this process's logging.
pytestmark = pytest.mark.skipif(
    not find_spec("launch_ros"), reason="launch_ros comes only with a ROS install"
)

# What `ros2 launch` does, without needing ros2cli.
LAUNCH = """
import sys, launch
from ament_index_python.packages import get_package_share_directory
ours = f"{get_package_share_directory('silhouette_ros')}/launch/{sys.argv[1]}.launch.py"
path = sys.argv[1] if "/" in sys.argv[1] else ours
arguments = [word.split(":=") for word in sys.argv[2:]]
service = launch.LaunchService(argv=sys.argv[2:], noninteractive=True)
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


def test_arguments_beat_the_file_and_a_slip_gets_a_warning(rig, launch, tmp_path, capfd):
    file = tmp_path / "mine.yaml"
    file.write_text("silhouette: {ros__parameters: {output_rate: 500, delay: 0.02}}")
    launch(
        "camera", params_file=file, output_rate=1000, frame_id="0089", use_sim_time="true", lazi=1
    )
    rig.connect(subscribers=0)
    printed = capfd.readouterr().out
    assert "output_rate=1000.0, delay=0.02, frame_id=0089, use_sim_time=True" in printed
    assert "lazi: did you mean lazy?" in printed


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("camera", {"output_rate": "1000Hz"}, "output_rate must be a float"),
        ("markers", {}, "give tag_size"),
        ("replay", {"bag": "nowhere.mcap"}, "nowhere.mcap"),
    ],
)
def test_a_wrong_argument_fails_the_launch(launch, capfd, name, arguments, cause):
    assert launch(name, **arguments).wait(300) == 1
    assert cause in capfd.readouterr().out


def test_replay_gives_every_image_and_ends_with_their_number(
    rig, launch, images, clip, offline, tmp_path, capfd
):
    write_recording(clip, tmp_path / "bag")
    with open_recording(tmp_path / "bag") as recording:
        expected = offline(recording, finish=True, output_rate=500.0, delay=0.02)
    process = launch("replay", bag=tmp_path / "bag", events="replayed", output_rate=500, delay=0.02)
    rig.wait_for(lambda: process.poll() is not None and len(images) >= len(expected), "end", 300)
    assert (process.returncode, images) == (0, expected)
    printed = capfd.readouterr().out
    assert f"made {len(expected)} images" in printed
    assert "shedding" not in printed


def test_one_command_gives_tags_and_codes_of_every_image(rig, launch, clip, tmp_path, capfd):
    write_recording(clip, tmp_path / "bag")
    choices = {"tags": "true", "tag_size": 0.1, "codes": "true"}
    assert launch("silhouette", bag=tmp_path / "bag", events="replayed", **choices).wait(600) == 0
    printed = capfd.readouterr().out
    made = re.search(r"made (\d+) images and (\d+) fine", printed).groups()
    assert sorted(re.findall(r"examined (\d+) images.* skipped 0", printed)) == sorted(made)


def test_an_including_file_keeps_its_own_arguments(rig, launch, tmp_path, capfd):
    (tmp_path / "robot.launch.py").write_text("""
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument as Declare, IncludeLaunchDescription, LogInfo
from launch.substitutions import LaunchConfiguration as Value

def generate_launch_description():
    ours = get_package_share_directory("silhouette_ros") + "/launch/camera.launch.py"
    return LaunchDescription([
        Declare("params_file", default_value=""),
        IncludeLaunchDescription(ours, launch_arguments=[("tag_size", "0.2")]),
        Declare("view", default_value="mine"),
        LogInfo(msg=["<", Value("params_file"), Value("view"), ">"]),
    ])
""")
    launch(str(tmp_path / "robot.launch.py"), bag="for the robot's own player")
    rig.connect(subscribers=0)
    printed = capfd.readouterr().out
    assert "<mine>" in printed
    assert re.findall(r"\[WARNING\].*: (.*)", printed) == [
        "the argument tag_size has no effect without tags:=true"
    ]


@pytest.mark.parametrize(
    "action",
    [
        'include(condition=IfCondition("true"))',
        "OpaqueFunction(function=lambda context: [include()])",
        "TimerAction(period=0.1, actions=[include()])",
    ],
)
def test_an_include_passes_its_choices_however_it_is_made(rig, launch, tmp_path, action):
    (tmp_path / "robot.launch.py").write_text(f"""
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, OpaqueFunction, TimerAction
from launch.conditions import IfCondition

def include(**options):
    ours = get_package_share_directory("silhouette_ros") + "/launch/camera.launch.py"
    arguments = [("tags", "true"), ("tag_size", "0.2")]
    return IncludeLaunchDescription(ours, launch_arguments=arguments, **options)

def generate_launch_description():
    return LaunchDescription([{action}])
""")
    launch(str(tmp_path / "robot.launch.py"))
    rig.wait_for(lambda: rig.player.count_publishers("markers"), "start the marker node", 300)


def test_ctrl_c_ends_a_replay_with_no_error(rig, launch, images, clip, tmp_path, capfd):
    write_recording(clip, tmp_path / "bag")
    process = launch("replay", bag=tmp_path / "bag", events="replayed", loop="true")
    rig.wait_for(lambda: images, "give an image", 300)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 0
    assert "ERROR" not in capfd.readouterr().out


def test_the_reader_listens_to_the_fine_images(rig, launch):
    launch("reader", read_text="false")
    rig.wait_for(lambda: rig.count("fine_subscribers") == 1, "get a subscriber", 300)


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


@pytest.mark.parametrize(("autopilot", "topic"), [("px4", "pose"), ("ardupilot", "raw")])
def test_the_target_is_passed_on_to_mavros(rig, launch, autopilot, topic):
    pytest.importorskip("mavros_msgs")
    mavros, player = f"{rig.namespace}/mavros", rig.player
    launch(autopilot, tag_size=0.16, target="tag36h11:7", camera_rpy="0,90,0", mavros=mavros)
    rig.wait_for(lambda: player.count_publishers(f"{mavros}/landing_target/{topic}"), "send", 300)
    rig.wait_for(lambda: player.count_publishers("target/pose"), "start the marker node", 300)
    rig.wait_for(lambda: player.count_subscribers("target/pose"), "take the target")
