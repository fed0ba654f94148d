from pathlib import Path

import pytest

from silhouette_ros.core.errors import ParameterError
from silhouette_ros.launching import libcaer
from silhouette_ros.launching.arguments import CHOICES, Variant, landing_with, specs_of
from silhouette_ros.launching.plan import Plan
from silhouette_ros.launching.processes import Stage, next_to_end, processes
from silhouette_ros.launching.transport import dds_environment
from silhouette_ros.ros.names import SETTINGS

pytest.importorskip("yaml")

CONFIG = Path(__file__).parents[2] / "config"
MAIN, READER = Variant(inherits=CHOICES), Variant({"text": True, "codes": True})
TAGS = {"tags": "true", "tag_size": "0.16"}
BAG = {"bag": __file__}


@pytest.fixture
def plan(tmp_path):
    def make(file=None, variant=MAIN, passed=None, **given):
        if file is not None:
            given["params_file"] = str(tmp_path / "mine.yaml")
            Path(given["params_file"]).write_text(file)
        return Plan(given, variant, CONFIG, passed)

    return make


def section(key, values):
    return f"{key}:\n  ros__parameters: {{{values}}}\n"


def started(plan):
    return {each.executable: each for each in processes(plan)}


def test_every_parameter_is_an_argument_of_its_own_type(plan):
    texts = {name: spec.default_text for name, spec in specs_of(SETTINGS).items()}
    choices = {"tags": "true", "text": "true", "codes": "true"}
    made = plan(variant=Variant(autopilot="px4"), **choices, **texts)
    for node in SETTINGS:
        expected = {name: spec.default for name, spec in specs_of([node]).items() if texts[name]}
        assert {name: repr(value) for name, value in made.parameters[node].items()} == {
            name: repr(value) for name, value in expected.items()
        }


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_a_landing_needs_its_target_and_mount_and_starts_the_autopilots_node(plan, autopilot):
    given = {"tag_size": "0.16", "target": "tag36h11:7", "camera_rpy": "0,90,180"}
    made = plan(variant=landing_with(autopilot), mavros="/uav", **given)
    assert set(started(made)) == {"binarizer_node", "marker_node", "autopilot_node"}
    assert made.parameters["silhouette"] == {"clock": "host", "output_rate": 100}
    assert made.parameters["markers"]["camera_rpy"] == (0, 90, 180)
    assert made.parameters["autopilot"] == {"autopilot": autopilot, "mavros": "/uav"}
    assert not made.warnings
    for name in given:
        with pytest.raises(ParameterError, match=f"give {name}"):
            plan(variant=landing_with(autopilot), **given | {name: ""})


def test_an_argument_beats_the_file_which_beats_the_preset_and_our_defaults(plan):
    file = section("/**", "output_rate: 500, frame_stamp: end, delay: 1e-2")
    ours = {"output_rate": 100.0, "frame_stamp": "middle", "rectify": True}
    layers = [{"driver": "dv_ros2"}, {"file": file}, {"output_rate": "1000", "rectify": "false"}]
    results = [
        plan(
            variant=Variant(ours),
            **{key: value for layer in layers[:depth] for key, value in layer.items()},
        )
        for depth in (1, 2, 3)
    ]
    assert [each.parameters["silhouette"] for each in results] == [
        {"output_rate": 100, "frame_stamp": "start", "rectify": True},
        {"output_rate": 500, "frame_stamp": "end", "rectify": True, "delay": 0.01},
        {"output_rate": 1000, "frame_stamp": "end", "rectify": False, "delay": 0.01},
    ]
    assert not results[0].warnings
    assert "frame_stamp to end, over the dv_ros2 preset's start" in results[1].warnings[0]


def test_a_camera_with_the_new_firmware_has_a_preset(plan):
    made = plan(driver="dv_wrapper")
    assert made.topics == {"image_raw": "camera/image"}
    assert made.parameters["silhouette"]["frame_stamp"] == "start"


@pytest.mark.parametrize(("family", "square"), [("36h11", "black"), ("tagStandard41h12", "white")])
def test_the_advice_on_a_tags_size_names_its_familys_square(plan, family, square):
    with pytest.raises(ParameterError, match=f"a tag's {square} square"):
        plan(tags="true", tag_family=family)


def test_an_argument_replaces_one_of_the_presets_topics(plan):
    topics = plan(driver="dv_ros2", events="left/events", exposure="").topics
    assert topics == {"image_raw": "frame", "events": "left/events"}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("output_rate", "1000Hz"),
        ("output_rate", "0"),
        ("delay", "nan"),
        ("method", "best"),
        ("use_sim_time", "maybe"),
        ("tag_size", "true"),
    ],
)
def test_a_wrong_value_is_an_error(plan, name, text):
    with pytest.raises(ParameterError, match=f"^{name} must be"):
        plan(tags="true", **{name: text})
    with pytest.raises(ParameterError, match=f"mine.yaml: {name} must be"):
        plan(section("/**", f"{name}: {text}"), tags="true")


@pytest.mark.parametrize(
    "key",
    [
        "silhouette",
        "/**",
        "/**/silhouette",
        "/*/left/*",
        "/bot/left/silhouette",
        "bot/left/silhouette",
    ],
)
def test_a_section_reaches_the_node_under_a_namespace(plan, key):
    made = plan(section(key, "delay: 0.5"), ros_namespace="/bot", namespace="left")
    assert (made.parameters["silhouette"], made.warnings) == ({"delay": 0.5}, [])


def test_nested_keys_are_joined_and_each_node_gets_its_own(plan):
    file = """
    left:
      silhouette: {ros__parameters: {qos_overrides: {/e: {subscription: {depth: 9}}}}}
      markers: {ros__parameters: {tag_size: 2}}
    right:
      silhouette: {ros__parameters: {delay: 1}}
    """
    made = plan(file, namespace="/left", tags="true")
    assert made.parameters["silhouette"] == {
        "qos_overrides./e.subscription.depth": 9,
        "output_rate": 100,
    }
    assert (made.parameters["markers"], made.warnings) == ({"tag_size": 2.0}, [])


@pytest.mark.parametrize(
    "key", ["/silhouette", "silhoutte", "/right/silhouette", "silhouette_node"]
)
def test_a_section_that_misses_the_node_gets_a_warning(plan, key):
    made = plan(section("/**", "lazy: true") + section(key, "delay: 0.5"), namespace="left")
    assert made.parameters["silhouette"] == {"lazy": True}
    assert f"`{key}:` does not reach /left/silhouette" in made.warnings[0]


def test_a_file_that_reaches_no_node_gets_a_warning(plan):
    assert "none of its sections" in plan(section("binarizer", "delay: 0.5")).warnings[0]


@pytest.mark.parametrize("text", ["", "output_rate: 500", "ros__parameters: {delay: 1}", "a: ["])
def test_a_malformed_file_is_an_error(plan, text):
    with pytest.raises(ParameterError, match=r"params_file .*mine\.yaml"):
        plan(text)


def test_a_missing_file_is_an_error(plan):
    with pytest.raises(ParameterError, match=r"nowhere\.yaml does not exist"):
        plan(params_file="nowhere.yaml")


def test_one_command_starts_everything_around_one_binarizer(plan):
    made = plan(**BAG, **TAGS, codes="true", view="true", rate="0.5", frame_stamp="end")
    every = started(made)
    nodes = ["binarizer_node", "marker_node", "reader_node", "view_node"]
    assert (list(every), made.warnings) == ([*nodes, "rqt_image_view", "silhouette"], [])
    assert [every[each].parameters[0]["/**"] for each in nodes] == [
        {"output_rate": 100, "reliable_input": True, "max_lag": 30},
        {"tag_size": 0.16},
        {"read_text": False, "read_codes": True},
        {"fine": True},
    ]
    assert every["rqt_image_view"].arguments == ["/view/image"]
    waits = [f"--wait-for={name}" for name in ("silhouette", "markers", "reader", "view")]
    flags = ["--rate=0.5", "--frame-stamp=end", *waits]
    assert every["silhouette"].arguments == ["play", __file__, *flags]


def test_a_replay_at_a_high_rate_gets_a_longer_queue(plan):
    binarizer, _ = processes(plan(**BAG, output_rate="5000", namespace="left"))
    depths = {key: each for key, each in binarizer.parameters[0]["/**"].items() if "qos" in key}
    assert depths == {"qos_overrides./left/silhouette/image.publisher.depth": 1000}


def test_a_replay_ends_each_stage_after_the_one_that_feeds_it(plan):
    every = processes(plan(**BAG, **TAGS, text="true", view="true"))
    binarizer, markers, reader, view, window, player = every
    steps = []
    for ended in (player, binarizer, reader, markers, view):
        every.remove(ended)
        steps.append(next_to_end(ended, every))
    assert steps == [[binarizer], [markers, reader], [], [view], None]
    assert (every, window.stage, player.stage) == ([window], None, Stage.PLAYER)
    assert next_to_end(markers, [player, binarizer]) is None


@pytest.mark.parametrize(
    "given",
    [
        {"executable": "tracker_node", "tag_size": "0.16"},
        {"executable": "tracker_node", "file": section("markers", "tag_size: 0.16")},
        {"one_process": "true", **TAGS},
    ],
)
def test_the_tracker_gets_the_marker_nodes_parameters(plan, given):
    made = plan(**BAG, **given)
    tracker, player = processes(made)
    assert (tracker.parameters[0]["/**"]["tag_size"], made.warnings) == (0.16, [])
    assert "--wait-for=markers" in player.arguments


def test_lists_are_arguments_too_and_must_agree(plan):
    made = plan(tags="true", tag_ids="[3, 11]", tag_sizes="0.32,1", tag_frames="0089,y")
    lists = {"tag_ids": (3, 11), "tag_sizes": (0.32, 1.0), "tag_frames": ("0089", "y")}
    assert made.parameters["markers"] == lists
    with pytest.raises(ParameterError, match="tag_sizes must have one value for each id"):
        plan(tags="true", tag_ids="3,11", tag_sizes="0.32")


def test_poses_never_take_the_default_size_quietly(plan):
    with pytest.raises(ParameterError, match="give tag_size"):
        plan(tags="true")
    assert "poses are for tags of 0.1 m" in plan(executable="tracker_node").warnings[0]


@pytest.mark.parametrize(
    ("variant", "given", "reads"),
    [
        (MAIN, {"text": "true"}, (True, False)),
        (MAIN, {"text": "true", "file": section("/**", "read_text: false")}, (True, False)),
        (MAIN, {"codes": "true", "read_text": "true"}, (True, True)),
        (READER, {}, (True, True)),
        (READER, {"read_text": "false"}, (False, True)),
        (READER, {"codes": "false"}, (True, False)),
        (READER, {"file": section("reader", "read_codes: false")}, (True, False)),
    ],
)
def test_text_and_codes_choose_what_the_reader_reads(plan, variant, given, reads):
    settings = SETTINGS["reader"](**plan(variant=variant, **given).parameters["reader"])
    assert (settings.read_text, settings.read_codes) == reads


@pytest.mark.parametrize(
    ("given", "warning"),
    [
        ({"tag_size": "0.16"}, "tag_size has no effect without tags:=true"),
        ({"one_process": "true"}, "one_process has no effect without tags:=true"),
        ({"read_text": "true"}, "read_text has no effect without text:=true or codes:=true"),
        ({"codes": "true", "min_score": "0.5"}, "min_score has no effect without text:=true"),
        ({"loop": "true"}, "loop has no effect without bag"),
        ({"fixed_lambda": "0.5"}, "fixed_lambda has no effect without method:=paper"),
        ({"camera_info": "a", "camera_info_url": "b"}, "camera_info has no effect beside"),
        ({"file": section("/**", "") + section("markers", "")}, "`markers:` has no effect"),
        ({"file": section("/**", "reliable_input: false"), **BAG}, "the replay may skip images"),
        ({"serial": "499"}, "ignoring the argument serial, which this file does not have"),
        ({"tag": "true"}, "ignoring the argument tag: did you mean tags?"),
    ],
)
def test_nothing_is_passed_over_quietly(plan, given, warning):
    (said,) = plan(**given).warnings
    assert warning in said


def test_an_including_files_own_arguments_are_left_to_it(plan):
    theirs = {"bag": "theirs", "tags": "[1, 2]", "rate": "fast", "robot": "7", "delay": "0.5"}
    made = plan(variant=Variant(), passed=[], **theirs)
    assert (list(started(made)), made.warnings) == (["binarizer_node"], [])
    assert made.parameters == {"silhouette": {"delay": 0.5}}
    assert "silhouette" in started(plan(variant=Variant(), passed=["bag"], **BAG))


@pytest.mark.parametrize(
    ("given", "frame"),
    [
        ({"driver": "metavision"}, "event_camera"),
        ({"driver": "metavision", "frame_id": "0089"}, "0089"),
        ({"driver": "metavision", **BAG}, "camera"),
        ({"driver": "dv_ros2"}, "camera"),
    ],
)
def test_rviz_opens_in_the_images_frame(plan, given, frame):
    made = plan(variant=Variant(rviz=True), view="true", **TAGS, **given)
    assert started(made)["rviz2"].arguments[-2:] == ["-f", frame]


@pytest.mark.parametrize("key", ["/**", "event_camera"])
def test_the_driver_and_the_node_get_one_exposure_and_one_frame(plan, tmp_path, key):
    file = tmp_path / "driver.yaml"
    file.write_text(section(key, "aps_exposure: 8000, camera_frame_id: nose"))
    options = {"variant": libcaer.VARIANT, "driver_params_file": str(file)}
    made = plan(**options)
    assert libcaer.driver(made)[0].parameters[-1] == str(file)
    ours = made.parameters["silhouette"]
    assert (ours["exposure_time"], ours["frame_id"], made.warnings) == (0.008, "nose", [])

    made = plan(**options, exposure_time="0.002", serial="00000499")
    last = libcaer.driver(made)[0].parameters[-1]
    assert last == {"/event_camera": {"serial": "00000499", "aps_exposure": 2000}}
    assert made.warnings == ["aps_exposure is 2000, over driver_params_file's 8000"]


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({"ROS_DISTRO": "kilted"}, {"FASTDDS": "fastdds.xml"}),
        ({"ROS_DISTRO": "humble", "ROS_LOCALHOST_ONLY": "0"}, {"FASTRTPS": "fastdds.xml"}),
        (
            {"ROS_DISTRO": "humble", "ROS_LOCALHOST_ONLY": "1"},
            {"FASTRTPS": "fastdds_localhost.xml"},
        ),
        ({"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"}, {}),
        ({"FASTDDS_BUILTIN_TRANSPORTS": "LARGE_DATA"}, {}),
        ({"FASTDDS_BUILTIN_TRANSPORTS": "DEFAULT"}, {"FASTDDS": "fastdds.xml"}),
    ],
)
def test_the_profile_respects_the_users_network_settings(environment, expected):
    found = dds_environment(environment, CONFIG)
    assert {name.split("_")[0]: Path(path).name for name, path in found.items()} == expected
    for path in map(Path, found.values()):
        assert ("UDP" in path.read_text()) == ("localhost" not in path.name)
