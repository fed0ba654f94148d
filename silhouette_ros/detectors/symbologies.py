"""zxing-cpp, with the same names and values in each of its versions."""

import re
from collections.abc import Collection, Iterable
from functools import cache
from typing import Any

import numpy as np

from silhouette_ros.core.data import Image
from silhouette_ros.core.errors import ParameterError
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.support.extras import require

#: zxing-cpp finds these at any angle.
MATRIX = ("QRCode", "MicroQRCode", "RMQRCode", "DataMatrix", "Aztec", "MaxiCode")
STACKED = ("PDF417", "MicroPDF417")
LINEAR = (
    *("EAN13", "EAN8", "UPCA", "UPCE", "Code128", "Code39", "Code93", "Codabar", "ITF"),
    *("DataBar", "DataBarExpanded", "DataBarLimited", "DXFilmEdge", "Telepen"),
)
FORMATS = (*MATRIX, *STACKED, *LINEAR)
#: Code 39 in which pairs such as /A stand for other characters. Nothing in the bars tells it from
#: the standard one, so it is read only when it is asked for.
FULL_ASCII = "Code39Ext"
#: These can have an add-on of two or five digits.
RETAIL = ("EAN13", "EAN8", "UPCA", "UPCE")

# Version 3 tells variants apart. Those not named here start with their format's name.
_VARIANTS = {
    "ISBN": "EAN13",
    "CompactPDF417": "PDF417",
    "DataBarExp": "DataBarExpanded",
    "DataBarExpStk": "DataBarExpanded",
    "DataBarLtd": "DataBarLimited",
}


def formats_named(names: Iterable[str]) -> tuple[str, ...]:
    """The formats with these names, however spelt, or all for no names. Raises ParameterError."""
    known = {name.lower(): name for name in (*FORMATS, FULL_ASCII)}
    try:
        chosen = tuple(known[re.sub("[-_ ]", "", name).lower()] for name in names)
    except KeyError as error:
        raise ParameterError(
            f"code_formats must be among {', '.join(known.values())}, not {error}"
        ) from None
    return (*chosen, "Code39") if FULL_ASCII in chosen else chosen or FORMATS


def decode(
    image: Image, formats: Collection[str], only_stacked: bool = False, **options: Any
) -> list[Sighting]:
    """What zxing-cpp makes of an image; a barcode may be wrong. Raises MissingExtraError."""
    zxing = require("zxingcpp", "read")
    if not (names := [name for name in formats if hasattr(zxing.BarcodeFormat, name)]):
        return []
    chosen = _parsed(",".join(names))
    found = zxing.read_barcodes(image, chosen, text_mode=zxing.TextMode.Plain, **options)
    if only_stacked:  # Version 2 does not tell which DataBars are.
        stacked = "Stk|DXFilm" if hasattr(zxing.BarcodeFormat, "DataBarStk") else "DataBar|DXFilm"
        found = [code for code in found if re.search(stacked, code.format.name)]
    return [_sighting(code) for code in found if _is_checked(code)]


def add_on_in(image: Image) -> str:
    """The add-on digits of an EAN or a UPC, or "" for none. Raises MissingExtraError."""
    zxing = require("zxingcpp", "read")
    options = {"ean_add_on_symbol": zxing.EanAddOnSymbol.Require, "try_rotate": False}
    for code in zxing.read_barcodes(image, _parsed(",".join(RETAIL)), **options):
        # Version 2 puts it after a space.
        return str(
            (getattr(code, "extra", None) or {}).get("EanAddOn", code.text.partition(" ")[2])
        )
    return ""


@cache
def _parsed(names: str) -> Any:
    zxing = require("zxingcpp", "read")
    if hasattr(zxing.BarcodeFormat, "Code32"):
        # Any other variant would change some plain values, as into numbers of Italian medicines.
        names = re.sub(r"Code39\b", "Code39Std", names)
    return zxing.barcode_formats_from_str(names)


def _is_checked(code: Any) -> bool:
    """PDF417's decoder will spend all its check words on gaps, and then any value passes."""
    unused = (getattr(code, "extra", None) or {}).get("UEC", 1.0)  # Version 2 does not tell.
    return "PDF417" not in code.format.name or bool(unused > 0)


def _sighting(code: Any) -> Sighting:
    name, value = _VARIANTS.get(code.format.name, code.format.name), code.text
    name = max((each for each in FORMATS if name.startswith(each)), key=len, default=name)
    # Version 3 gives UPC as the EAN-13 that it stands for, and not as it is printed.
    if name in ("EAN13", "UPCA") and len(value) == 13 and value.startswith("0"):
        name, value = "UPCA", value[1:]
    elif name == "UPCE" and len(value) == 13:
        value = code.extra["UPCE"]
    box = code.position
    points = (box.top_left, box.top_right, box.bottom_right, box.bottom_left)
    return Sighting("code", value, np.array([(p.x, p.y) for p in points]) - 0.5, format=name)
