from dataclasses import replace

import cv2
import numpy as np
import pytest

from silhouette_ros.core.data import Frame, Size
from silhouette_ros.recordings import RecordingError
from silhouette_ros.recordings.formats import text_table

RPG_ROW = "{s:.9f} {x} {y} {on}"


@pytest.fixture
def table(noise_clip):
    def text(row=RPG_ROW):
        columns = zip(*(getattr(noise_clip.events, name).tolist() for name in "txyp"), strict=True)
        return "".join(
            row.format(s=t / 1e6, ms=t / 1e3, us=t, x=x, y=y, p=p, on=int(p > 0), flag=p > 0) + "\n"
            for t, x, y, p in columns
        )

    return text


@pytest.fixture
def read(load, contents, tmp_path):
    def events_in(text, encoding="utf-8", **options):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return contents(load(tmp_path / "table.csv", **options))

    return events_in


@pytest.fixture
def expected(noise_clip, contents):
    return contents(replace(noise_clip, frames=[]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r", "\n\n"])
def test_encodings_and_line_ends(table, read, expected, encoding, newline):
    assert read(("Gerät 2\n" + table()).replace("\n", newline), encoding) == expected


@pytest.mark.parametrize(
    ("above", "row"),
    [
        ("", "{s:.6f},{x},{y},{p}"),
        ("", "{us}\t{x}\t{y}\t{flag}"),
        ("", ' "{us}"; "{x}"; "{y}"; "{p}";\n;;;'),
        ("", "{x}, {y}, {on}, {us}"),
        ("", "{x} {y} {s:e} {p}"),
        ("Run 3, 2024-05-01\n\ntimestamp,x,y,polarity\n", "{us},{x},{y},{on}"),
        ("t,x,y,p,note\n", "{us},{x},{y},{p},first run"),
        ("# y x p t\n", "{y} {x} {p} {us}"),
        ("Time [ms];X;Y;Pol\n", "{ms};{x};{y};{p}"),
        ("y,x,time,p\npx,px,[ms],-\n", "{y},{x},{ms},{p}"),
        (",t_ns,x,y,p\n", "7,{us}000,{x},{y},{p}"),
    ],
)
def test_separators_headers_and_orders(table, read, expected, above, row):
    assert read(above + table(row)) == expected


@pytest.mark.parametrize("separator", [";", "\t", " "])
def test_decimal_commas(table, read, expected, separator):
    assert read(table().replace(" ", separator).replace(".", ",")) == expected


@pytest.mark.parametrize(
    ("row", "unit"), [("{ms} {x} {y} {p}", "ms"), ("{us}000 {x} {y} {p}", "ns")]
)
def test_an_unclear_unit_names_the_flag(table, read, expected, row, unit):
    with pytest.raises(RecordingError, match="--time-unit"):
        read(table(row))
    assert read(table(row), time_unit=unit) == expected


@pytest.mark.parametrize("time", ["170000000{s:.6f}", "170000000{us}", "170000000{us}123"])
def test_unix_times_show_their_unit(noise_clip, table, read, time):
    times = np.frombuffer(read(table(time + " {x} {y} {p}"))[1][0], np.int64)
    assert np.array_equal(times, noise_clip.events.t + 1_700_000_000 * 10**6)


def test_an_unclear_order_names_the_flag(table, read, expected):
    text = table("{p} 0 {y} {us} {x}")
    for columns in (None, "t,x,y,p"):
        with pytest.raises(RecordingError, match="--columns"):
            read(text, columns=columns)
    assert read(text, columns="p,_,y,t,x") == expected


def test_a_busy_sensor_read_out_in_order_is_not_mistaken_for_time(read):
    text = "".join(f"{1000 + n // 10} {n // 200} {n % 200} {n % 2}\n" for n in range(2000))
    assert read(text)[0] == Size(200, 10)


@pytest.mark.parametrize(
    ("mark", "row"),
    [
        (",", '"{}",{},{},{}'),
        (",", "{}\t{}\t{}\t{}"),
        (".", "{};{};{};{}"),
        ("'", "{},{},{},{}"),
        (" ", "{};{};{};{}"),
        ("\N{NARROW NO-BREAK SPACE}", '"{}" {} {} {}'),
    ],
)
@pytest.mark.parametrize("start", [900, 1_000_000])
def test_digits_in_groups(read, mark, row, start):
    times = start + 50 * np.arange(300)
    rows = [row.format(f"{t:,}".replace(",", mark), t % 7, t % 11, t % 2) for t in times]
    assert read("t x y p\n" + "\n".join(rows))[1][0] == times.tobytes()


def test_decimal_commas_in_quoted_cells(table, read, expected):
    assert read(table('"{s:.6f}",{x},{y},{p}').replace(".", ",")) == expected


@pytest.mark.parametrize(
    ("row", "unit"),
    [('"{},{:03}",3,2,1', None), ("{},{:03};3;2;1", "us"), ("{}.{:03},3,2,1", "us")],
)
def test_a_mark_of_either_kind_is_named(read, row, unit):
    rows = [row.format(*divmod(1000 + 50 * n, 1000)) for n in range(300)]
    with pytest.raises(RecordingError, match=r"'1.000' may be a thousands separator or a decimal"):
        read("\n".join(rows), time_unit=unit)


def test_swapped_axes_name_the_flag(table, read):
    with pytest.raises(RecordingError, match="--columns t,y,x,p"):
        read("37 24\n" + table("{us} {y} {x} {p}"))
    with pytest.raises(RecordingError, match="--columns y,x,p,t"):
        read("37 24\n" + table("{y} {x} {p} {us}"))


@pytest.mark.parametrize("above", ["240 180\n", "%geometry:240,180\n"])
def test_a_stated_size_is_used(table, read, above):
    assert read(above + table())[0] == Size(180, 240)


@pytest.mark.parametrize("number", [1, 2, 2000])
@pytest.mark.parametrize(
    "row", ["1.0 3 4", "1.0 3 oops 1", "nan 3 4 1", "#REF! 3 4 1", "ca. 1 3 4"]
)
def test_a_bad_row_is_named(table, read, monkeypatch, number, row):
    monkeypatch.setattr(text_table, "_BLOCK_CHARACTERS", 9000)
    lines = table().splitlines()
    lines[number - 1] = row
    with pytest.raises(RecordingError, match=f"line {number} of table.csv .* '{row}'"):
        read("\n".join(lines))


def test_a_cut_off_last_row_is_skipped_with_a_warning(table, read, expected, caplog):
    assert read(table() + "1.100 3") == expected
    assert "not a whole row" in caplog.text


@pytest.mark.parametrize(
    ("encoding", "row"),
    [
        ("utf-8", "{} images/{}"),
        ("utf-16", '"{}";"images\\{}"\r'),
        ("utf-8", "7 {} images/{}"),
        ("utf-8", "7,{},images/{}"),
    ],
)
def test_the_rpg_and_fpv_folders(noise_clip, table, load, contents, tmp_path, encoding, row):
    (tmp_path / "images").mkdir()
    frames, listing = [], ["timestamp filename"]
    for index, frame in enumerate(noise_clip.frames):
        cv2.imwrite(str(tmp_path / "images" / f"frame {index}.png"), frame.image)
        listing.append(row.format(frame.start / 1e6, f"frame {index}.png"))
        frames.append(Frame(frame.image, frame.start - 2500, frame.start + 2500))
    (tmp_path / "events.txt").write_text(table(), encoding)
    (tmp_path / "images.txt").write_text("\n".join(listing), encoding)
    (tmp_path / "calib.txt").write_text("50 51 18 12 -0.3 0.1 0 0.002 0\n", encoding)

    for clip in (load(tmp_path), load(tmp_path / "events.txt")):
        assert contents(clip) == contents(replace(noise_clip, frames=frames))
        assert np.array_equal(clip.camera_info.K, noise_clip.camera_info.K)
        assert np.array_equal(clip.camera_info.D, noise_clip.camera_info.D)
    (tmp_path / "images" / "frame 2.png").unlink()
    with pytest.raises(RecordingError, match=r"frame 2\.png: No such file"):
        load(tmp_path)


def test_v2es_comment_gives_the_unit_of_times_that_step_by_milliseconds(load, tmp_path):
    rows = "".join(f"{ms / 1000:.3f} 3 4 1\n" * 50 for ms in range(9))
    (tmp_path / "a.txt").write_text(
        f"#!events.txt\n# time (float s), x, y, polarity (0=off)\n{rows}"
    )
    assert load(tmp_path / "a.txt").events.t[::50].tolist() == list(range(0, 9000, 1000))


@pytest.mark.parametrize("way", [1, -1])
def test_openmvs_time_is_the_sum_of_three_columns_and_its_triggers_are_skipped(load, tmp_path, way):
    rows = ["type,sec,ms,us,x,y", "1,2,3,4,5,6", "3,2,3,5,0,0", "0,2,4,0,7,8"]
    (tmp_path / "a.csv").write_text("".join(",".join(x.split(",")[::way]) + "\n" for x in rows))
    events = load(tmp_path / "a.csv").events
    assert [getattr(events, name).tolist() for name in "txyp"] == [
        [2_003_004, 2_004_000],
        [5, 7],
        [6, 8],
        [1, -1],
    ]
