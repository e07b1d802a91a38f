"""Geonics logger files: .N38 from the EM38-MK2, and .R31 from the EM31."""

import re
import struct
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...data.instruments import INSTRUMENTS
from ...support.errors import InputError
from ...support.log import counted, note, warn
from ...support.progress import Progress
from ..options import Readings, ReadOptions
from .fixes import parse_fix, place_by_fixes, sentence_fields

# Whether the dipoles are vertical; then conductivity in mS/m and in-phase in ppt, per spacing.
Decoded = tuple[bool, list[float]]
Decoder = Callable[[bytes, dict[int, float]], Decoded]


def _decode_em38(record: bytes, offsets: dict[int, float]) -> Decoded:
    near, near_phase, far, far_phase = (
        (raw * 5 / 1024 - 160) * 8 for raw in struct.unpack(">4H", record[2:10])
    )
    return bool(record[1] & 4), [
        near + offsets.get(2, 0.0),
        near_phase * 0.00720475,
        far + offsets.get(1, 0.0),
        far_phase * 0.028819,
    ]


def _decode_em31(record: bytes, offsets: dict[int, float]) -> Decoded:
    factor = {6: -0.25, 4: -0.025, 2: -0.0025}.get(record[1] & 6)
    if factor is None:
        raise ValueError("no range")
    # The manual's in-phase factor is ten times this one, which converted files bear out.
    return bool(record[1] & 32), [int(record[2:7]) * factor, int(record[7:12]) * -0.0025]


class _Format(NamedTuple):
    family: str
    instrument: str
    record_size: int
    decode: Decoder


_FORMATS = {
    b"EM38": _Format("EM38", "EM38-MK2", 26, _decode_em38),
    b"EM31": _Format("EM31", "EM31", 24, _decode_em31),
}


def recognises(content: bytes) -> bool:
    return re.match(rb"EM3[18]\S* +W\d{3}", content) is not None


def read(content: bytes, options: ReadOptions, progress: Progress) -> Readings:
    layout = _FORMATS[content[:4]]
    instrument = options.instrument_of(layout.family, INSTRUMENTS[layout.instrument])
    log = _Log(layout.decode)
    size = layout.record_size
    for start in range(0, len(content) - size + 1, size):
        if start % (size * 20_000) == 0:
            progress(start / len(content))
        # Readings hold any byte, so a wrong end is the only sign that records have slipped.
        if content[start + size - 1] != ord("\n"):
            raise InputError(
                f"{options.name}: record {start // size + 1} is not {size} bytes long. The file "
                "was changed by a text editor or in transfer; copy it from the logger again."
            )
        log.add(content[start : start + size - 1])
    log.damaged["record"] += len(content) % size > 0
    for what, count in (+log.damaged).items():
        warn(f"{options.name}: left out {counted(count, what)}, damaged or cut short.")
    if not log.rows:
        raise InputError(f"{options.name} holds no readings. Check that logging was started.")

    table = np.array(log.rows)
    time, vertical = table[:, 0], table[:, 1] > 0
    channels = {}
    for orientation, rows in (("HCP", vertical), ("VCP", ~vertical)):
        if not rows.any():
            continue
        note(f"{options.name}: the logger marks {counted(rows.sum(), 'reading')} as {orientation}.")
        for index, spacing in enumerate(INSTRUMENTS[layout.instrument].spacings):
            if instrument.has(orientation, spacing):
                name = options.channel(instrument, orientation, spacing)
                channels[name] = np.where(rows, table[:, 2 + 2 * index], np.nan)
                channels[f"{name}_inph"] = np.where(rows, table[:, 3 + 2 * index], np.nan)
    if options.orientation and any(not name.startswith(options.orientation) for name in channels):
        warn(f"{options.name} records its own orientation, so the one given is not used.")
    readings = Readings(channels, {"line": np.array(log.lines, dtype=object)}, time=time)
    place_by_fixes(readings, time, np.array(log.fixes))
    return readings


class _Log:
    """What the records have said so far."""

    def __init__(self, decode: Decoder) -> None:
        self.rows: list[list[float]] = []
        self.lines: list[str] = []
        self.fixes: list[list[float]] = []
        self.damaged: Counter[str] = Counter()
        self._decode = decode
        self._offsets: dict[int, float] = {}
        self._line = self._sentence = ""
        self._timer_zero = 0.0

    def add(self, record: bytes) -> None:
        kind, text = chr(record[0]), record[1:].decode("latin-1")
        try:
            if kind in "Tt2":
                vertical, values = self._decode(record, self._offsets)
                self.rows.append([self._seconds(record), vertical, *values])
                self.lines.append(self._line)
            elif kind in "@#":
                self._sentence = text if kind == "@" else self._sentence + text
            elif kind == "!":
                self._add_fix(self._seconds(record))
            elif kind == "*":
                hours, minutes, seconds = map(float, text[:12].split(":"))
                self._timer_zero = 3600 * hours + 60 * minutes + seconds - int(record[-10:]) / 1e3
            elif kind == "O":
                self._offsets[int(text[0])] = float(text[1:].split()[0])
            elif kind == "L":
                self._line = text.strip()
        except (ValueError, IndexError):
            self.damaged["reading" if kind in "Tt2" else "record"] += 1

    def _seconds(self, record: bytes) -> float:
        return self._timer_zero + int(record[-10:]) / 1e3

    def _add_fix(self, time: float) -> None:
        sentence, self._sentence = self._sentence.lstrip("$"), ""
        if sentence[2:5] == "GGA" and (fix := parse_fix(sentence_fields(sentence) or [])):
            self.fixes.append([time, *fix[1:]])
