import os
from contextlib import ExitStack
from pathlib import Path

import pytest

from silhouette_eval.simulator import Setup, simulate
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.stream import Stream
from silhouette_ros.wire.image import decode_image

if "FASTDDS_DEFAULT_PROFILES_FILE" not in os.environ:  # Not under dev/isolated, as with colcon.
    _PROFILE = str(Path(__file__).parents[2] / "config" / "fastdds.xml")
    os.environ.update(
        FASTDDS_DEFAULT_PROFILES_FILE=_PROFILE,
        FASTRTPS_DEFAULT_PROFILES_FILE=_PROFILE,
        ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST",
    )
if worker := os.environ.get("PYTEST_XDIST_WORKER"):  # Or the workers would share /tf and /clock.
    os.environ["ROS_DOMAIN_ID"] = str(1 + int(worker.removeprefix("gw")) % 100)


@pytest.fixture(scope="session")
def simulation():
    return simulate(Setup(scene="tags", speed=300.0, duration=0.4))


@pytest.fixture
def clip(simulation):
    return simulation.clip


@pytest.fixture
def patient():
    """Parameters under which a busy machine makes a test slower, and nothing else."""
    return {"max_lag": 60.0, "diagnostics_period": 0.05}


@pytest.fixture
def offline():
    """The images that the stream gives with no ROS in between, as bytes by stamp."""

    def run(items, fine=False, finish=False, **parameters):
        images = {}

        def keep(t, image):
            images[t] = image.tobytes()

        stream = Stream(Parameters(**parameters), keep, fine=fine)
        for item in items:
            stream.add(item)
        if finish:
            stream.finish()
        assert images
        return images

    return run


@pytest.fixture
def new_rig():
    """Makes rigs that share a context."""
    pytest.importorskip("rclpy")
    pytest.importorskip("dvs_msgs")
    from silhouette_eval.live.rig import Rig
    from silhouette_ros.ros.runtime import ros_context

    with ros_context() as context, ExitStack() as cleanup:
        yield lambda: Rig(context, cleanup)


@pytest.fixture
def rig(new_rig):
    return new_rig()


@pytest.fixture
def images(rig):
    """The images that reach the rig, as bytes by stamp."""
    received = {}

    def keep(data):
        stamp, _, image = decode_image(data)
        received[stamp] = image.tobytes()

    rig.listen(keep)
    return received


@pytest.fixture
def collect(rig):
    """Subscribes, and returns the list that the messages go into."""

    def subscribe(kind, topic):
        received = []
        rig.player.create_subscription(kind, topic, received.append, 1000)
        return received

    return subscribe


@pytest.fixture
def add_node(rig, patient):
    """Puts a node on the rig's executor, where it runs only while the rig spins."""
    from rclpy.parameter import Parameter

    from silhouette_ros.nodes.binarizer import BinarizerNode

    nodes = []

    def add(kind=BinarizerNode, namespace=rig.namespace, cli_args=None, **parameters):
        overrides = [Parameter(name, value=value) for name, value in (patient | parameters).items()]
        place = {"context": rig.player.context, "namespace": namespace, "cli_args": cli_args}
        nodes.append(kind(parameter_overrides=overrides, **place))
        rig.executor.add_node(nodes[-1])
        return nodes[-1]

    yield add
    for node in nodes:
        rig.executor.remove_node(node)
        node.destroy_node()


@pytest.fixture
def log(capfd):
    """Everything that ROS has logged so far."""
    parts = []

    def read():
        parts.append(capfd.readouterr().err)
        return "".join(parts)

    return read
