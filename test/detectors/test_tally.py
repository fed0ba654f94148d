"""Readings of one printed thing, followed and put to the vote."""

import cv2
import numpy as np
import pytest

from silhouette_ros.cli.read_report import as_table
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.detectors.tally import Tally
from silhouette_ros.offline.items import item_of

GRAINS = (np.random.default_rng(n).integers(0, 80, (3 * n, 10 * n), np.uint8) for n in (1, 3, 9))
WALL = sum(cv2.resize(grain, (800, 240)) for grain in GRAINS)
BOX = np.array([[0.0, 0], [60, 0], [60, 16], [0, 16]])


def text(value, x=100, y=60):
    return Sighting("text", value, np.add(BOX, (x, y)), 0.95)


def barcode(value):
    return text(value)._replace(kind="code", format="ITF", score=1.0)


def tallied(*images, pan=0, step_us=200_000, tally=None):
    """Each image is a sighting or a list, placed on a wall that moves `pan` pixels an image."""
    tally = tally or Tally()
    for index, found in enumerate(images):
        left = index * pan
        found = found if isinstance(found, list) else [found]
        moved = [each._replace(corners=each.corners - (left, 0)) for each in found]
        tally.move(index * step_us, WALL[:, left : left + 400], 1)
        tally.add(moved)
    return tally.things()


def verdicts(things):
    return [(thing.value, len(thing.readings), thing.is_confirmed) for thing in things]


def test_each_character_has_its_own_vote():
    readings = ["HSTORY", "HISTORY:", "HLSTORY", "HISTORV", "MISTORY", "HISTTORY", "HISORY"]
    (thing,) = tallied(*map(text, readings))
    assert thing.value == "HISTORY"
    assert sorted(thing.variants) == sorted(readings)


def test_a_word_that_is_misread_as_it_moves_is_one_unsure_row():
    readings = [text(value, x=300) for value in ("B0SCH", "8OSGN", "E05", "BOSH1", "ROSCII")]
    things = tallied(*readings[:2], [], [], [], *readings[2:], pan=35)
    _, row = as_table([item_of(each, {}) for each in things], {"text": range(8)}).splitlines()
    assert " 5 of 8 " in row
    assert "(unsure; also read as" in row


@pytest.mark.parametrize(
    ("sighting", "needed"),
    [(text("EXIT"), 3), (barcode("123456"), 2), (barcode("A")._replace(format="QRCode"), 1)],
)
def test_weaker_readings_take_more_to_confirm(sighting, needed):
    confirmed = [tallied(*[sighting] * count)[0].is_confirmed for count in (1, 2, 3)]
    assert confirmed == [count >= needed for count in (1, 2, 3)]


def test_a_partial_barcode_is_outvoted():
    whole, part = barcode("10012345678902"), barcode("1001234567")
    assert verdicts(tallied(part, whole, whole, whole, whole)) == [(whole.value, 5, True)]


def test_text_that_the_views_edge_cuts_is_not_confirmed_and_is_outvoted():
    cut = [text("NORTH GA", x=339)] * 6
    assert verdicts(tallied(*cut)) == [("NORTH GA", 6, False)]
    assert not tallied(*cut * 20)[0].is_confirmed
    whole = [text("NORTH GATE", x=330)] * 3
    assert verdicts(tallied(*cut * 20, *whole, *cut * 20)) == [("NORTH GATE", 243, True)]


def test_a_line_with_too_few_characters_for_its_box_is_not_confirmed():
    wide = text("12")._replace(corners=BOX * (2, 1) + 100)
    assert verdicts(tallied(*[wide] * 9)) == [("12", 9, False)]


def passed(path, places, read_every=1):
    """A camera that is told its motion goes along a row of like codes. Each image's items."""
    tally, items, blank = Tally(), [], np.zeros((240, 400), np.uint8)
    for index, (before, left) in enumerate(zip([path[0], *path], path, strict=False)):
        tally.move(20_000 * index, blank, 1, [np.full((3, 4, 2), (1.02 * (before - left), 0))])
        codes = [text("SKU", x - left)._replace(kind="code", format="QRCode") for x in places]
        seen = [each for each in codes if 0 < each.corners[0, 0] < 340 and index % read_every == 0]
        items.append([thing.item for thing in tally.add(seen)])
    return items


@pytest.mark.parametrize("read_every", [1, 12])
def test_things_that_look_alike_are_each_an_item(read_every):
    items = passed(range(0, 2000, 20), [400, 480, 900, 1300, 1700], read_every)
    assert sorted({item for image in items for item in image}) == [1, 2, 3, 4, 5]


def test_a_thing_that_leaves_the_view_and_comes_back_is_one_item():
    items = passed([*range(0, 700, 20), *range(700, -1, -20)], [100, 800])
    assert (items[0], items[35], items[-1]) == ([1], [2], [1])


def test_a_line_that_is_read_in_pieces_stays_one_thing():
    line = text("NORTH GATE")
    pieces = [text("NORTH", x=85), text("GATE", x=115)]
    assert [thing.value for thing in tallied(line, line, pieces, line)] == ["NORTH GATE"]


def test_like_things_in_other_places_stay_apart():
    one, other = text("PLATFORM A"), text("PLATFORM B", y=100)
    assert verdicts(tallied(one, other, [one, other], [one, other])) == [
        ("PLATFORM A", 3, True),
        ("PLATFORM B", 3, True),
    ]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (text("PLATFORM 12"), text("PLATFORM 13")),
        (text("STOP"), text("SLOW")),
        (barcode("100123"), barcode("100124")),
    ],
)
def test_a_sign_that_changes_is_two_things(one, other):
    assert verdicts(tallied(*[one] * 4, *[other] * 5)) == [
        (one.value, 4, True),
        (other.value, 5, True),
    ]


def test_a_value_that_comes_back_keeps_its_row():
    assert verdicts(tallied(*[text("EXIT")] * 3, step_us=5_000_000)) == [("EXIT", 3, True)]


def test_memory_can_be_bounded():
    images = [[text("EXIT"), barcode(str(n))._replace(format="QRCode")] for n in range(60)]
    word, *codes = tallied(*images, step_us=1_000_000, tally=Tally(memory_us=10_000_000))
    assert len(codes) == 11  # Those of the last ten seconds, which may yet come back into view.
    assert 5 <= len(word.readings) <= 12


@pytest.mark.parametrize(("at_the_edge", "is_confirmed"), [("A-07-11", True), ("-07-11", False)])
def test_a_reading_at_the_edge_counts_if_it_spells_the_whole(at_the_edge, is_confirmed):
    things = tallied(text("A-07-11", x=20), text("A-07-11", x=20), text(at_the_edge, x=20), pan=10)
    assert verdicts(things) == [("A-07-11", 3, is_confirmed)]


def test_an_earlier_reading_at_the_edge_counts_once_a_whole_one_agrees():
    things = tallied(*[text("A-07-11", x=339)] * 3, pan=30)
    assert [each.is_fragment for each in things[0].readings] == [True, False, False]
    assert verdicts(things) == [("A-07-11", 3, True)]
