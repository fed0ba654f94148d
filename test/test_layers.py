"""Imports run one way, as docs/architecture.md says."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import silhouette_ros

SOURCE = Path(silhouette_ros.__file__).parent


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{each.name}" for each in node.names)
        elif isinstance(node, ast.Import):
            yield from (each.name for each in node.names)


def graph_of(folder):
    """Which of the folder's own files and folders each of them imports."""
    prefix, graph = ".".join(folder.relative_to(SOURCE.parent).parts) + ".", {}
    for path in set(folder.rglob("*.py")) - {folder / "__init__.py"}:
        name = path.relative_to(folder).parts[0].removesuffix(".py")
        inner = (each.removeprefix(prefix) for each in imports_of(path) if each.startswith(prefix))
        graph.setdefault(name, set()).update({each.partition(".")[0] for each in inner} - {name})
    return graph


@pytest.mark.parametrize("folder", [SOURCE, SOURCE / "core"], ids=lambda folder: folder.name)
def test_there_is_no_cycle(folder):
    graph = graph_of(folder)
    assert set(TopologicalSorter(graph).static_order()) >= graph.keys()  # It raises for a cycle.


def test_the_core_needs_only_the_compiler():
    assert graph_of(SOURCE)["core"] == {"compiling"}
    used = {
        each.partition(".")[0] for x in (SOURCE / "core").rglob("*.py") for each in imports_of(x)
    }
    assert not used & {"rclpy", "os", "pathlib", "signal", "importlib", "numba"}


def test_only_the_simulators_released_path_imports_the_evidence():
    paths = SOURCE.rglob("*.py")
    users = [x for x in paths if any(each.startswith("silhouette_eval") for each in imports_of(x))]
    assert users == [SOURCE / "evaluation" / "simulator.py"]
    assert not [name for name, used in graph_of(SOURCE).items() if "evaluation" in used]


def test_the_simulator_keeps_its_released_path():
    code = "from silhouette_ros.evaluation.simulator import Setup, Simulation, simulate"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
