"""QR codes, other 2D codes and barcodes, by zxing-cpp."""

import numpy as np

from silhouette_ros.core.data import Image
from silhouette_ros.core.errors import require
from silhouette_ros.detectors.sighting import Sighting


def read_codes(image: Image, only_qr: bool = False) -> list[Sighting]:
    """Dark on light, and light on dark. Raises MissingExtraError."""
    zxing = require("zxingcpp", "read")
    options = {"text_mode": zxing.TextMode.Plain}
    if only_qr:
        options["formats"] = zxing.BarcodeFormat.QRCode
    found: list[Sighting] = []
    # zxing tries 2D codes both ways round by itself, but not barcodes.
    for view in (image,) if only_qr else (image, ~image):
        for code in zxing.read_barcodes(view, **options):
            box = code.position
            points = (box.top_left, box.top_right, box.bottom_right, box.bottom_left)
            sighting = Sighting("code", code.text, np.array([(p.x, p.y) for p in points]) - 0.5)
            if not any(sighting.value == each.value and sighting.lies_on(each) for each in found):
                found.append(sighting)
    return found
