"""The shipped files that repeat what the code defines."""

import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from silhouette_ros import __version__
from silhouette_ros.ros.settings import (
    AutopilotSettings,
    BinarizerSettings,
    MarkerSettings,
    ReaderSettings,
)

ROOT = Path(__file__).parents[2]


def load(path):
    return pytest.importorskip("yaml").safe_load(path.read_text())


def test_the_parameter_file_holds_every_default():
    values = load(ROOT / "config" / "silhouette.yaml")["/**"]["ros__parameters"]
    assert values == {name: spec.default for name, spec in BinarizerSettings.specs().items()}


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("node", BinarizerSettings),
        ("tags", MarkerSettings),
        ("detectors", ReaderSettings),
        ("autopilot", AutopilotSettings),
    ],
)
def test_the_docs_list_every_parameter(name, kind):
    page = (ROOT / "docs" / f"{name}.md").read_text()
    page = page.partition("## Parameters")[2] or page
    rows = re.findall(r"^\| `(\w+)` \| `(.*?)` \| (.*?) \| (.*) \|$", page, re.MULTILINE)
    specs = kind.specs().items()
    rows = rows[-len(specs) :]
    assert [row[0] for row in rows] == [parameter for parameter, _ in specs]
    for (_, default, allowed, meaning), (_, spec) in zip(rows, specs, strict=True):
        assert default.strip('"[]') == spec.default_text
        assert meaning == spec.description + ("" if spec.tunable else " Set at start.")
        if spec.limits:
            assert allowed == "{:g} to {:g}".format(*spec.limits)


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/drivers/*")), ids=lambda path: path.stem)
def test_a_preset_names_real_topics_and_parameters(path):
    preset = load(path)
    assert set(preset) <= {"topics", "parameters", "frame"}
    assert set(preset.get("topics", {})) <= {"events", "image_raw", "exposure", "camera_info"}
    BinarizerSettings(**preset.get("parameters", {}))
    assert f"| `{path.stem}` |" in (ROOT / "docs" / "cameras.md").read_text()


def test_the_versions_agree():
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == __version__
    assert f'version="{__version__}"' in (ROOT / "setup.py").read_text()
