from pathlib import Path

import pytest

from silhouette_ros.core.errors import ParameterError
from silhouette_ros.launching.plan import Plan, specs_of
from silhouette_ros.launching.transport import dds_environment
from silhouette_ros.ros.names import SETTINGS

pytest.importorskip("yaml")

CONFIG = Path(__file__).parents[2] / "config"


@pytest.fixture
def plan(tmp_path):
    def make(file=None, defaults=None, **given):
        if file is not None:
            given["params_file"] = str(tmp_path / "mine.yaml")
            Path(given["params_file"]).write_text(file)
        return Plan(given, list(SETTINGS), defaults or {}, CONFIG)

    return make


def section(key, values):
    return f"{key}:\n  ros__parameters: {{{values}}}\n"


def test_every_parameter_is_an_argument_of_its_own_type(plan):
    specs = specs_of(SETTINGS)
    made = plan(**{name: spec.default_text for name, spec in specs.items()})
    for node, values in made.parameters.items():
        expected = {
            name: spec.default for name, spec in specs_of([node]).items() if spec.default_text
        }
        assert {name: repr(value) for name, value in values.items()} == {
            name: repr(value) for name, value in expected.items()
        }


def test_an_argument_beats_the_file_which_beats_the_preset_and_our_defaults(plan):
    file = section("/**", "output_rate: 500, frame_stamp: end, delay: 1e-2")
    ours = {"output_rate": 100.0, "frame_stamp": "middle", "rectify": True}
    layers = [{"driver": "dv_ros2"}, {"file": file}, {"output_rate": "1000", "rectify": "false"}]
    results = [
        plan(
            defaults=ours,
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
        plan(**{name: text})
    with pytest.raises(ParameterError, match=f"mine.yaml: {name} must be"):
        plan(section("/**", f"{name}: {text}"))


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
    made = plan(file, namespace="/left")
    assert made.parameters["silhouette"] == {"qos_overrides./e.subscription.depth": 9}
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
    ],
)
def test_the_profile_respects_the_users_network_settings(environment, expected):
    found = dds_environment(environment, CONFIG)
    assert {name.split("_")[0]: Path(path).name for name, path in found.items()} == expected
    for path in map(Path, found.values()):
        assert ("UDP" in path.read_text()) == ("localhost" not in path.name)
