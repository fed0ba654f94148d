"""The silhouette and marker nodes in one process."""

from silhouette_ros.nodes.binarizer import BinarizerNode
from silhouette_ros.nodes.markers import MarkerNode
from silhouette_ros.ros.runtime import run


def main() -> None:
    run(BinarizerNode, MarkerNode)
