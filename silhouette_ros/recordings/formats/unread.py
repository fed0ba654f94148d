"""Formats that are recognised and not read, each with a way to convert it."""

from pathlib import Path

_UNPACK = "it is a compressed archive; unpack it first"
_OLD_AEDAT = "AEDAT {} is not read, as 2.0, 3.1 and 4 are; iniVation's DV converts it to 4"
_TO_NPZ = "save its columns with numpy.savez(FILE, t=t, x=x, y=y, p=p), t in microseconds"
_VIDEO = "it is a video or a picture, and has no events; --image gives an event table its picture"

_BY_MAGIC = {
    b"#!AER-DAT1": _OLD_AEDAT.format("1.0"),
    b"#!AER-DAT3.0": _OLD_AEDAT.format("3.0"),
    b"#!AER-DAT": _OLD_AEDAT.format("of this version"),
    b"Event Stream": "Event Stream is not read; `faery input file FILE output file NEW.aedat4` "
    "converts it (pip install faery)",
    b"\x93NUMPY": f"a lone .npy array is not read; {_TO_NPZ}",
    b"PAR1": f"Parquet is not read; {_TO_NPZ}",
    **dict.fromkeys((b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!"), _UNPACK),
    **dict.fromkeys((b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"RIFF"), _VIDEO),
}
_NO_HEADER = (
    "it lacks the header that says how it is encoded; export it again from its camera's tool"
)
_BY_SUFFIX = {
    ".tar": _UNPACK,
    ".bin": f"N-MNIST's .bin is not read; load it with tonic.io.read_mnist_file, and {_TO_NPZ}",
    ".aedat": _OLD_AEDAT.format("1.0, which has no version line,"),
    **dict.fromkeys((".raw", ".dat"), _NO_HEADER),
    **dict.fromkeys((".mp4", ".mkv", ".mov"), _VIDEO),
}


def advice_by_content(start: bytes) -> str | None:
    return next((advice for magic, advice in _BY_MAGIC.items() if start.startswith(magic)), None)


def advice_by_name(path: Path) -> str | None:
    return _BY_SUFFIX.get(path.suffix.lower())
