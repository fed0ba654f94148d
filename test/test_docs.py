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


def result(page, heading, row, column):
    """A cell of the first table under that heading. Of rows with one name, the first counts."""
    section = (ROOT / "docs/results" / page).read_text().split(f"## {heading}\n")[1]
    header, *rows = table_rows(section)
    cells = next(each for each in rows if each[0] == row)
    return float(cells[header.index(column)].rstrip("%"))


def table_rows(text):
    lines = re.search(r"(^\|.*\n)+", text, re.M)[0].splitlines()
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def test_the_readmes_figures_are_those_of_the_results():
    def shares(page, heading, *cells, scale=100, digits=0):
        return [f"{scale * result(page, heading, *cell):.{digits}f}%" for cell in cells]

    night, travel, load = "night", "travel, 1,400 px/s", "The same, and fine images"
    errors = ("frame", "cer"), ("fine grey", "cer")
    codes = ("All", "zxing-cpp on frames %"), ("All", "Ours %")
    cpu, memory = (result("live.md", "One host", load, each) for each in ("CPU", "Peak MB"))
    assert [row[1:] for row in table_rows(PAGES[0].read_text())[2:]] == [
        shares("fine.md", "Tags read", (night, "frame"), (night, "fine")),
        shares("flight.md", "QR codes", (travel, "frame"), (travel, "fine")),
        shares("shelf.md", "Counting a shelf", *codes, scale=1, digits=1),
        shares("real.md", "book-title.npz", *errors),
        shares("real.md", "dark-model.npz", *errors),
        ["25", "1,000 plain, and 50 fine"],
        ["", f"{cpu:.0f}% of a desktop core, and {memory:.0f} MB"],
    ]
