"""The manual's example and its references, against the product."""

import re
from pathlib import Path

import numpy as np
import pytest

import silhouette_ros
from silhouette_eval.simulator import Setup, simulate
from silhouette_ros import Events, Stream
from silhouette_ros.recordings import write_recording

ROOT = Path(__file__).parents[1]
SOURCE = Path(silhouette_ros.__file__).parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)


def test_the_first_examples_take_a_file_and_plain_arrays(tmp_path, capsys):
    pytest.importorskip("rapidocr")
    clip = simulate(Setup(scene="qr", speed=300.0, duration=0.1)).clip
    write_recording(clip, path := tmp_path / "flight.npz")
    names = {key: getattr(clip.events, key) for key in "txyp"}
    names |= {"frames": [each.image for each in clip.frames]}
    names |= {"stamps": [(each.start + each.end) // 2 for each in clip.frames]}
    exec(EXAMPLES[0].replace("flight.aedat4", str(path)), first := {})
    assert re.search(r"\(260, 346\)\ncode \S+ True", capsys.readouterr().out)
    exec(EXAMPLES[1], names := names | {"silhouette_ros": first["silhouette_ros"]})
    assert names["images"][1_080_000].shape == (260, 346)


def test_the_example_turns_plain_arrays_into_images():
    rng, grey = np.random.default_rng(0), np.full((24, 32), 200, np.uint8)
    grey[8:16, 8:24] = 20
    t, x, y, p = np.arange(0, 20_000, 1000), *(rng.integers(0, most, 20) for most in (32, 24, 2))
    names = {"grey": grey, "start": 0, "end": 5000, "t": t, "x": x, "y": y, "p": p}
    exec(EXAMPLES[2], names)
    assert list(names["images"]) == list(range(5000, 20_000, 1000))
    assert np.mean((names["images"][19_000] > 0) == (grey > 100)) > 0.95


def test_a_plain_pair_gives_the_size():
    shapes, zeros = [], np.zeros(2, np.uint16)
    stream = Stream(on_image=lambda t, image: shapes.append(image.shape))
    stream.add(Events(np.int64([0, 7000]), zeros, zeros, np.int8([1, 1]), size=(26, 34)))
    stream.finish()
    assert shapes == [(26, 34)] * 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    dead = []
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            dead.append(f"{name}#{anchor}")
    assert not dead


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


def test_the_source_cites_only_pages_that_exist():
    sources = "".join(path.read_text() for path in SOURCE.rglob("*.py"))
    cited = set(re.findall(r"docs/[\w/]+\.md", sources))
    assert cited
    assert all((ROOT / name).exists() for name in cited)
