"""silhouette compile: compile the kernels ahead, for an image or a read-only system."""

import argparse

from silhouette_ros.compiling.jit import on_compile, writable_folder
from silhouette_ros.core import stream
from silhouette_ros.core.errors import SilhouetteError
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.detectors.warm_up import warm_up as warm_up_tags
from silhouette_ros.offline.progress import counted
from silhouette_ros.wire.events import warm_up as warm_up_decoders

_PARTS = (
    lambda: stream.warm_up(Parameters(method="pixelwise")),
    lambda: stream.warm_up(Parameters()),
    lambda: stream.warm_up(Parameters(method="filter")),
    lambda: stream.warm_up(Parameters(method="paper", printed_vote=True)),
    warm_up_decoders,
    warm_up_tags,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "They are kept beside the code, in ~/.cache/numba, or in $NUMBA_CACHE_DIR."


def main(args: argparse.Namespace) -> None:
    folder, compiled = writable_folder(), False

    def note() -> None:
        nonlocal compiled
        compiled = True
        if folder is None:
            raise SilhouetteError("no folder can keep the kernels; set NUMBA_CACHE_DIR to one")

    with on_compile(note):
        for part in counted(_PARTS, "compiling"):
            part()
    print(f"the kernels are in {folder}" if compiled else "the kernels were compiled already")
