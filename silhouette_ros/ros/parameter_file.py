"""ROS parameter files, read and written as ROS reads them. Needs no ROS."""

import re
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from silhouette_ros.core.errors import ParameterError
from silhouette_ros.ros.names import meant
from silhouette_ros.support.extras import require

_MARK = "ros__parameters"
_STRING = "tag:yaml.org,2002:str"


class ParameterFile:
    """Raises ParameterError for a file that is missing or malformed, naming it as `argument`."""

    def __init__(self, path: str, argument: str = "params_file") -> None:
        self.path, self._title = path, f"{argument} {path}"
        yaml = require("yaml", package="pyyaml")
        try:
            document = yaml.safe_load(Path(path).read_bytes())
        except FileNotFoundError as error:
            raise ParameterError(f"{self._title} does not exist") from error
        except (OSError, yaml.YAMLError) as error:
            raise ParameterError(f"{self._title}: {' '.join(str(error).split())}") from error
        self._sections = list(self._split(document, ""))

    def values(self, node: str, bare: bool = False) -> dict[str, Any]:
        """Those for a node's full name. With `bare`, a key that is its name alone counts too."""
        sections = (values for key, values in self._sections if _reaches(key, node, bare))
        return {name: value for values in sections for name, value in values.items()}

    def section_named(self, node: str) -> str | None:
        """The key of a section that reaches this node by its name, and not by a wildcard."""
        keys = (key for key, _ in self._sections if _last(key) == _last(node))
        return next((key for key in keys if _reaches(key, node, bare=True)), None)

    def complaints(self, nodes: Collection[str], bare: bool = False) -> Iterator[str]:
        """One for each node that a section seems meant for and misses, or if all sections miss."""
        missed = False
        for node in nodes:
            name = _last(node)
            named = [key for key, _ in self._sections if meant(_last(key), [name])]
            if named and not any(_reaches(key, node, bare) for key in named):
                missed = True
                yield f"{self.path}: `{named[0]}:` does not reach {node}; write `/**/{name}:`"
        reached = any(_reaches(key, node, bare) for key, _ in self._sections for node in nodes)
        if not reached and not missed:
            yield f"{self.path}: none of its sections reaches {' or '.join(nodes)}; write `/**:`"

    def _split(self, tree: Any, key: str) -> Iterator[tuple[str, dict[str, Any]]]:
        if not isinstance(tree, dict):
            what = f"`{key}` is not" if key else "nothing is"
            raise ParameterError(f"{self._title}: {what} under `/**:` and `{_MARK}:`")
        for name, branch in tree.items():
            if name == _MARK and key:
                yield key, dict(_flatten(branch or {}, ""))
            else:
                inner = f"{key.rstrip('/')}/{str(name).lstrip('/')}" if key else str(name)
                yield from self._split(branch, inner)


def as_files(sources: Iterable[str | Mapping[str, Mapping[str, Any]]], folder: Path) -> list[str]:
    """A path for each: its own, or that of a file in `folder` with these sections.

    Strings are quoted. YAML writers leave 0089, 1e3 and y bare, and ROS reads them as other types.
    """
    yaml = require("yaml", package="pyyaml")
    dumper: Any = type("Dumper", (yaml.SafeDumper,), {})
    dumper.ignore_aliases = lambda self, data: True  # ROS reads none.
    dumper.add_representer(str, lambda self, text: self.represent_scalar(_STRING, text, style='"'))
    paths = []
    for each in sources:
        if not isinstance(each, str):
            sections = {key: {_MARK: dict(values)} for key, values in each.items()}
            path = folder / f"{uuid.uuid4().hex}.yaml"
            path.write_text(yaml.dump(sections, Dumper=dumper))
            each = str(path)
        paths.append(each)
    return paths


def _flatten(tree: Any, name: str) -> Iterator[tuple[str, Any]]:
    if not isinstance(tree, dict):
        yield name, tree
        return
    for inner, branch in tree.items():
        yield from _flatten(branch, f"{name}.{inner}" if name else str(inner))


def _reaches(key: str, node: str, bare: bool) -> bool:
    wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
    parts = (wildcards.get(part, f"/{re.escape(part)}") for part in key.strip("/").split("/"))
    return bool(re.fullmatch("".join(parts), node)) or (bare and key == _last(node))


def _last(name: str) -> str:
    return name.rpartition("/")[2]
