"""A small file that people edit, from its URL to nested dictionaries, lists and strings.

Numbers stay text until they are asked for: YAML would read 0004 as octal, and 1e-5 as a word.
"""

import codecs
import glob
import logging
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from silhouette_ros.core.errors import InputError, ParameterError
from silhouette_ros.support.extras import require
from silhouette_ros.support.printable import without_controls

_LOG = logging.getLogger(__name__)

_MOST_BYTES = 1 << 20
_TAB_WIDTHS = (2, 4, 8)
_MOST_SHOWN = 40  # Characters of a wrong value, in a message.
# What editors and web pages put in place of a space, a minus sign and quotes.
_PLAIN = str.maketrans(
    "\u00a0\u2007\u2009\u202f\u3000\u2212\u2013\u2018\u2019\u201c\u201d",
    "     --''\"\"",
    "\u200b\ufeff",
)
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
DECIMAL_COMMAS = "write decimals with a point, not a comma"


@contextmanager
def blaming(parameter: str, url: str) -> Iterator[None]:
    """Raise a fault of the file as a ParameterError that names it."""
    try:
        yield
    except (OSError, ValueError, RecursionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else error
        raise ParameterError(without_controls(f"{parameter} {url}: {cause}")) from error


def read_text(url: str) -> str:
    """From a path, or a file:// or package:// URL. Raises InputError and OSError."""
    with _path(url).open("rb") as file:
        data = file.read(_MOST_BYTES + 1)
    if len(data) > _MOST_BYTES:
        raise InputError("it is over 1 MB, so it is some other kind of file")
    if not data.strip():
        raise InputError("it is empty")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    elif b"\0" in data:
        raise InputError("it is not text")
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError:  # Any code page will do: they differ only outside ASCII.
            text = data.decode("cp1252", "replace")
    lines = text.translate(_PLAIN).rstrip("\x1a").splitlines()
    return "\n".join(line for line in lines if not line.startswith("```"))  # Pasted from a page.


def parse(text: str) -> Any:
    """YAML, JSON or OpenCV's XML. Of a saved topic, the first message. Raises InputError."""
    if text.lstrip().startswith("<"):
        return _parse_xml(text)
    if not re.search(r"^ *\t", text, re.MULTILINE):
        return _parse_yaml(text.replace("\t", " "))
    for width in _TAB_WIDTHS:  # YAML forbids tabs, but one width may give sound indents.
        try:
            return _parse_yaml(text.expandtabs(width))
        except InputError as error:
            fault = error
    raise InputError(f"{fault}; indent with spaces, not tabs")


def number(value: Any, name: str) -> float:
    """Raises InputError unless it is finite."""
    if isinstance(value, str) and _NUMBER.fullmatch(value) and math.isfinite(float(value)):
        return float(value)
    hint = f"; {DECIMAL_COMMAS}" if isinstance(value, str) and re.search(r"\d,\d", value) else ""
    raise InputError(f"{name} must have a finite number, not {shown(value)}{hint}")


def whole_number(value: Any, name: str) -> int:
    """Raises InputError unless it is 0 or more."""
    result = number(value, name)
    if result < 0 or not result.is_integer():
        raise InputError(f"{name} must have a whole number, not {shown(value)}")
    return int(result)


def shown(value: Any) -> str:
    """For a message."""
    if not isinstance(value, str):
        return "nothing" if value is None else "a list" if isinstance(value, list) else "a mapping"
    return repr(value[:_MOST_SHOWN]) if value else "nothing"


def _path(url: str) -> Path:
    url = url.replace("${ROS_HOME}", os.environ.get("ROS_HOME", "~/.ros"))
    scheme, _, rest = url.rpartition("://")
    if scheme.lower() in ("", "file"):
        return _named(os.path.expanduser(rest))  # noqa: PTH111 (Path's raises for an unknown user)
    if scheme.lower() != "package":
        raise InputError("give a path, or a file:// or package:// URL")
    index = require("ament_index_python", package="ros-ament-index-python")
    package, _, inside = rest.partition("/")
    try:
        return _named(f"{index.get_package_share_directory(package)}/{inside}")
    except KeyError as error:
        raise InputError(f"the package {package} is not in a sourced workspace") from error


def _named(path: str) -> Path:
    """Only the driver knows the camera's ${NAME}, so it stands for the one name that has a file."""
    if "${NAME}" not in path:
        return Path(path)
    pattern = "*".join(map(glob.escape, path.split("${NAME}")))
    matches = sorted(glob.glob(pattern))  # noqa: PTH207 (Path's takes no absolute pattern)
    if len(matches) != 1:
        found = f"each of {', '.join(matches)}" if matches else "no file"
        raise InputError(f"${{NAME}} fits {found}; write the camera's name in its place")
    _LOG.warning("taking %s for ${NAME}, as the only file that fits", matches[0])
    return Path(matches[0])


def _parse_yaml(text: str) -> Any:
    yaml = require("yaml", package="pyyaml")

    def mapping(loader: Any, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key in (key for key, _ in node.value if isinstance(key.value, str)):
            if key.value in seen:
                raise InputError(f"line {key.start_mark.line + 1} gives {shown(key.value)} again")
            seen.add(key.value)
        return yaml.BaseLoader.construct_mapping(loader, node, deep)

    text = re.sub(r"\A\s*%YAML:.*", "", text)  # OpenCV's first line, which is not YAML.
    loader = type("Loader", (yaml.BaseLoader,), {"construct_mapping": mapping})
    try:
        documents = filter(None, yaml.load_all(text, loader))
        first = next(documents, None)
        is_message = isinstance(first, dict) and "header" in first
        if not is_message and next(documents, None):
            raise InputError("it holds several documents, parted by ---; keep one")
        return first
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        line = text.split("\n")[mark.line :][:1] or [""]
        place = f"line {mark.line + 1} ({shown(line[0].strip())})"
        raise InputError(f"{place} is not YAML: {error.problem}") from error
    except InputError:
        raise
    except (yaml.YAMLError, OverflowError, ValueError) as error:
        raise InputError("it holds a character, or an escape, that is not text") from error


def _parse_xml(text: str) -> Any:
    def content(element: ElementTree.Element) -> Any:
        if len(element):
            return {child.tag: content(child) for child in element}
        words = (element.text or "").split()
        return words[0] if len(words) == 1 else words

    if "<!DOCTYPE" in text:  # Its entities could expand without bound.
        raise InputError("it is not the XML that OpenCV writes")
    try:
        return content(ElementTree.fromstring(text.lstrip()))
    except ElementTree.ParseError as error:
        raise InputError(f"its XML is damaged: {error}") from error
