"""`evt3` and `libcaer_cmp`: 16-bit words, each setting part of a state or firing events.

The two are one machine with different type codes. Events fire along a line, which is a row in
`evt3` and a column in `libcaer_cmp`.
"""

import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Array, Events, Size
from silhouette_ros.wire.event_array import empty_columns

# What a word does, looked up by its top four bits. Triggers and padding are skipped.
_SKIP, _LINE, _EVENT, _BASE, _MASK_8, _MASK_12, _TIME_LOW, _TIME_HIGH, _TIME_ANEW = range(9)
_EVT3 = {0: _LINE, 2: _EVENT, 3: _BASE, 4: _MASK_12, 5: _MASK_8, 6: _TIME_LOW, 8: _TIME_ANEW}
_LIBCAER_CMP = {0: _TIME_HIGH, 1: _TIME_LOW, 2: _LINE, 3: _EVENT, 4: _BASE, 5: _MASK_8}

_TIME_WRAP = 1 << 24
_HIGH_JITTER = 10  # Time-high steps back this far without having wrapped.
_OFF_SENSOR = 1 << 15
_NO_TIME, _HAS_HIGH, _HAS_TIME = range(3)


@kernel
def _most_events(words: Array, actions: Array) -> int:
    count = 0
    for word in words:
        action = actions[word >> 12]
        if action == _EVENT:
            count += 1
        elif action == _MASK_8 or action == _MASK_12:  # noqa: SIM109
            for bit in range(12):
                count += (word >> bit) & 1
    return count


@kernel
def _run(
    words: Array, actions: Array, state: Array, t: Array, lines: Array, places: Array, p: Array
) -> int:
    """Fill the four columns, update `state`, and return the number of events."""
    known, origin, high, low, line, base, base_sign = state
    count = 0
    for word in words:
        action = actions[word >> 12]
        value = np.int64(word) & 0xFFF
        address, sign = value & 0x7FF, 2 * (value >> 11) - 1
        mask = place = np.int64(0)
        if action == _EVENT:
            mask, place = np.int64(1), address
        elif action == _LINE:
            line = address
        elif action == _TIME_LOW:
            low = value
            known = _HAS_TIME if known else _NO_TIME
        elif action == _TIME_HIGH or action == _TIME_ANEW:  # noqa: SIM109
            if action == _TIME_ANEW and value != high:
                low = 0  # As in Prophesee's decoder, so a writer need not send it.
            if high - value > _HIGH_JITTER:
                origin += _TIME_WRAP
            high, known = value, max(known, _HAS_HIGH)
        elif action == _BASE:
            base, base_sign = address, sign
        elif action != _SKIP:
            bits = 8 if action == _MASK_8 else 12
            mask, place, sign = value & ((1 << bits) - 1), base, base_sign
            base = min(base + bits, _OFF_SENSOR)  # Never wrap back onto the sensor.

        while mask and known == _HAS_TIME:
            if mask & 1:
                t[count] = origin + (high << 12) + low
                lines[count], places[count], p[count] = line, place, sign
                count += 1
            mask >>= 1
            place += 1
    for index, part in enumerate((known, origin, high, low, line, base, base_sign)):
        state[index] = part
    return count


class _WordCodec:
    word = np.dtype("<u2")

    def __init__(self, actions: dict[int, int]) -> None:
        self._actions = np.array([actions.get(code, _SKIP) for code in range(16)], np.uint8)
        self._state = np.array([_NO_TIME, 0, 0, 0, 0, 0, 1], np.int64)

    def _columns(self, words: Array) -> list[Array]:
        # An aligned, writable copy: numba compiles anew for every other kind of array.
        words = words.astype(np.uint16)
        columns = empty_columns(_most_events(words, self._actions))
        count = _run(words, self._actions, self._state, *columns)
        return [column[:count] for column in columns]


class Evt3(_WordCodec):
    """Time counts from the sensor's start, and the state carries across packets."""

    def __init__(self) -> None:
        super().__init__(_EVT3)

    def decode(self, words: Array, time_base: int, size: Size | None, after_gap: bool) -> Events:
        if after_gap:
            self._state[0] = _NO_TIME
        t, y, x, p = self._columns(words)
        return Events(t, x, y, p, size)


class LibcaerCompressed(_WordCodec):
    """Time counts from each packet's `time_base`."""

    def __init__(self) -> None:
        super().__init__(_LIBCAER_CMP)

    def decode(self, words: Array, time_base: int, size: Size | None, after_gap: bool) -> Events:
        self._state[:4] = _HAS_TIME, time_base // 1000, 0, 0
        t, x, y, p = self._columns(words)
        return Events(t, x, y, p, size)
