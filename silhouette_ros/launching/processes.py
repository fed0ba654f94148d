"""The processes of a plan, and the order in which a replay ends them. Needs no ROS."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import Any

from silhouette_ros.launching.arguments import PLAYER_FLAGS
from silhouette_ros.launching.plan import Plan

PACKAGE = "silhouette_ros"

# These describe the bag. The player then stamps each frame's middle, and sends its exposure.
_OF_THE_BAG = ("frame_stamp", "exposure_time")
# An image that was lost can be sent again only while it is in the publisher's queue, so that has to
# span what the player may be ahead. It is always full, so it must be no longer.
_QUEUE_SECONDS, _USUAL_DEPTH = 0.2, 100
_RATES = {"image": "output_rate", "fine/image": "fine_rate"}


class Stage(IntEnum):
    """Each gives its last output as it ends, so a replay ends them in this order."""

    PLAYER = 0
    BINARIZER = 1
    DETECTOR = 2
    VIEW = 3


@dataclass(frozen=True, eq=False)
class Process:
    executable: str
    package: str = PACKAGE
    #: Files, and the contents of files, as parameters by section. The later ones win.
    parameters: Sequence[str | Mapping[str, Mapping[str, Any]]] = ()
    arguments: Sequence[str] = ()
    remappings: Mapping[str, str] = field(default_factory=dict)
    name: str | None = None
    #: Whether `executable` is a plugin, which gets a container of its own.
    is_component: bool = False
    #: For one that a replay needs, and the nodes in it that the player waits for.
    stage: Stage | None = None
    nodes: Sequence[str] = ()


def processes(plan: Plan, others: Iterable[Process] = ()) -> list[Process]:
    """Ours, after a launch file's `others`."""
    started = [*others, *_nodes(plan), *_view(plan)]
    return [*started, _player(plan, started)] if plan["bag"] else started


def next_to_end(ended: Process, running: Collection[Process]) -> list[Process] | None:
    """Those to interrupt now that one of a replay's processes has ended. None ends the launch."""
    stages = [each.stage for each in running if each.stage is not None]
    if not stages or ended.stage is None or min(stages) < ended.stage:
        return None
    return [each for each in running if each.stage == min(stages) > ended.stage]


def _nodes(plan: Plan) -> Iterator[Process]:
    parameters = dict(plan.parameters)
    ours = parameters.pop("silhouette")
    ours = {key: each for key, each in ours.items() if not (plan["bag"] and key in _OF_THE_BAG)}
    for topic, rate in _RATES.items():
        depth = round(_QUEUE_SECONDS * ours.get(rate, 0))
        if plan["bag"] and depth > _USUAL_DEPTH:
            name = f"qos_overrides.{plan.full_name('silhouette')}/{topic}.publisher.depth"
            ours.setdefault(name, depth)
    executable, nodes = plan["executable"], ["silhouette"]
    if "markers" in parameters and (executable == "tracker_node" or plan["one_process"]):
        executable, nodes = "tracker_node", ["silhouette", "markers"]
        ours = parameters.pop("markers") | ours
    yield Process(
        executable, PACKAGE, for_all(ours), (), plan.topics, stage=Stage.BINARIZER, nodes=nodes
    )
    for node, values in parameters.items():
        if node == "autopilot":  # It takes no images, so a replay does not wait for it.
            yield Process("autopilot_node", PACKAGE, for_all(values), stage=Stage.VIEW)
            continue
        executable = {"markers": "marker_node", "reader": "reader_node"}[node]
        yield Process(executable, PACKAGE, for_all(values), stage=Stage.DETECTOR, nodes=[node])


def _view(plan: Plan) -> Iterator[Process]:
    if not plan["view"]:
        return
    parameters, topic = plan.parameters, f"{plan.full_name('silhouette')}/preview"
    if len(parameters) > 1:
        values = {"fine": "reader" in parameters or parameters["markers"].get("fine", False)}
        ours = parameters["silhouette"]
        values |= {name: ours[name] for name in ("preview_rate", "use_sim_time") if name in ours}
        yield Process("view_node", PACKAGE, for_all(values), stage=Stage.VIEW, nodes=["view"])
        topic = f"{plan.full_name('view')}/image"
    if plan.variant.rviz and plan.config:
        arguments = ["-d", str(plan.config / "markers.rviz"), "-f", plan.frame]
        yield Process("rviz2", "rviz2", for_all(plan.sim_time), arguments)
    else:
        yield Process("rqt_image_view", "rqt_image_view", arguments=[topic])


def _player(plan: Plan, others: Iterable[Process]) -> Process:
    ours, values = plan.parameters["silhouette"], plan.among(PLAYER_FLAGS)
    values |= {name: ours[name] for name in _OF_THE_BAG if name in ours}
    flags = ["--loop"] * values.pop("loop", False)
    flags += [f"--{name.replace('_', '-')}={value}" for name, value in values.items()]
    flags += [f"--wait-for={node}" for each in others for node in each.nodes]
    arguments = ["play", str(Path(plan.file("bag")).absolute()), *flags]
    return Process("silhouette", PACKAGE, (), arguments, plan.topics, stage=Stage.PLAYER)


def for_all(values: Mapping[str, Any]) -> list[Mapping[str, Mapping[str, Any]]]:
    """As the `parameters` of every node in a process."""
    return [{"/**": values}] if values else []
