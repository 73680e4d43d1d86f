"""The ``.d2`` text format of Jianbo Ye's d2_kmeans.

A file is whitespace-separated numbers. A record is its dimension ``d``, its atom count ``n``,
``n`` masses and ``n`` points. Each object has one record for each of its phases.
"""

import codecs
import io
import math
import os
import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np

from skbary._measures.measure import Measure
from skbary._measures.numbers import normalised
from skbary._native.arrays import Floats, Ints

File: TypeAlias = str | os.PathLike[str] | IO[str] | IO[bytes]

#: Python's own `float` also takes "nan", "1_0" and the digits of other scripts.
NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")

#: UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

ARCHIVES = {b"\x1f\x8b": "gzip", b"BZh": "bzip2", b"\xfd7zXZ": "xz", b"PK\x03\x04": "zip"}

#: d2_kmeans stops at a mass that is no larger than this, and only then normalises.
LEAST_MASS = 1e-9

#: The largest power of two by which masses are scaled. Their sum must stay finite.
MAX_POWER = 1020

VOCABULARY = "the format's vocabulary variant (.d2s), which is not read"


def read_d2(path: File, *, n_phases: int = 1, phase: int = 0) -> list[Measure]:
    r"""Read distributions from a ``.d2`` file.

    A record is its dimension ``d``, its atom count ``n``, ``n`` masses and ``n`` points, all
    separated by any whitespace. The format's histogram and vocabulary variants, whose records
    have no coordinates, are refused. Phases other than the one asked for may have no atoms.

    Parameters
    ----------
    path : path or open file
        Text in UTF-8, UTF-16 or UTF-32. An open file may be in text or binary mode.
    n_phases : int, default=1
        How many consecutive records describe each object. The file does not say.
    phase : int, default=0
        Which of them to return.

    Returns
    -------
    list of Measure
        A measure for each object, with its masses normalised.

    Examples
    --------
    >>> from io import StringIO
    >>> from skbary import read_d2
    >>> read_d2(StringIO("3\n2\n0.25 0.75\n0 0 0\n1 1 1\n"))
    [<Measure: 2 atoms in 3-D>]
    """
    if not isinstance(n_phases, Integral) or n_phases < 1:
        raise ValueError(f"n_phases must be an integer >= 1; got {n_phases!r}.")
    if not isinstance(phase, Integral) or not 0 <= phase < n_phases:
        raise ValueError(f"phase must be an integer from 0 to {n_phases - 1}; got {phase!r}.")
    name = str(path if isinstance(path, str | os.PathLike) else getattr(path, "name", ""))
    parser = _Parser(_text_of(path), named_as_vocabulary=name.lower().endswith(".d2s"))
    records = list(parser.records(n_phases, phase))
    if len(records) % n_phases:
        raise ValueError(
            f"The file has {len(records)} records, which is no multiple of n_phases={n_phases}. "
            f"It is truncated, or n_phases is wrong."
        )
    measures = [record for record in records[phase::n_phases] if record is not None]
    dims = [measure.points.shape[1] for measure in measures]
    for t, dim in enumerate(dims):
        if dim != dims[0]:
            raise ValueError(
                f"Record {phase + t * n_phases + 1} has dimension {dim}, but record {phase + 1} "
                f"has {dims[0]}. If each object has several records, say how many with n_phases."
            )
    return measures


def write_d2(path: File, measures: Iterable[Measure]) -> None:
    """Write distributions to a ``.d2`` file, from which `read_d2` gets them back exactly.

    d2_kmeans refuses masses up to 1e-9, and normalises what it reads. A record with such a mass is
    therefore written with all of its masses scaled up. Atoms of mass zero are written as they are.
    The format keeps no totals, so a measure made with ``normalize=False`` is written normalised.

    Parameters
    ----------
    path : path or open file
        A path must not exist yet. To replace or extend a file, pass it opened for that.
    measures : iterable of Measure
        The records. For objects with several phases, list each object's phases in turn.

    Examples
    --------
    >>> import sys
    >>> from skbary import Measure, write_d2
    >>> write_d2(sys.stdout, [Measure([[0, 0], [1, 2]], [1, 3])])
    2
    2
    0.25 0.75
    0.0 0.0
    1.0 2.0
    """
    text = "".join(_record(measure, t) for t, measure in enumerate(measures))
    if not text:
        raise ValueError("There are no measures to write.")
    if isinstance(path, str | os.PathLike):
        _write_new(Path(path), text.encode())
        return
    file: Any = path
    if isinstance(file, io.TextIOBase):
        file.write(text)
        return
    try:
        file.write(text.encode())
    except TypeError:  # A wrapper, such as tempfile's, around a text file.
        file.write(text)


def _record(measure: Measure, t: int) -> str:
    if not isinstance(measure, Measure):
        raise TypeError(
            f"Item {t} is a {type(measure).__name__}, not a Measure. Convert the data with "
            f"from_samples, from_images or from_histograms."
        )
    if not measure.masses.any():
        raise ValueError(f"Item {t} has no mass, which the format cannot hold. Leave it out.")
    size, dim = measure.points.shape
    lines = [
        [dim],
        [size],
        _scaled_up(normalised(measure.masses)).tolist(),
        *measure.points.tolist(),
    ]
    return "".join(" ".join(map(repr, line)) + "\n" for line in lines)


def _scaled_up(masses: Floats) -> Floats:
    """Multiply masses by a power of two, which is exact, until d2_kmeans takes the least."""
    least = masses[masses > 0].min()
    if least > LEAST_MASS:
        return masses
    return np.ldexp(masses, min(math.frexp(LEAST_MASS)[1] - math.frexp(least)[1] + 1, MAX_POWER))


def _scaled_back(masses: Floats) -> Floats:
    """Undo `_scaled_up`, to the last bit. Other masses are left as they are."""
    with np.errstate(over="ignore"):
        power = math.frexp(masses.sum() * 0.75)[1]  # That of the power of two nearest the sum.
    scaled = np.ldexp(masses, -power)
    return scaled if power > 0 and np.array_equal(scaled, normalised(scaled)) else masses


def _write_new(path: Path, data: bytes) -> None:
    """Create a file, and leave none behind if it cannot be finished."""
    try:
        file = path.open("xb")
    except FileExistsError:
        raise FileExistsError(
            f"{path} exists. To replace it, pass open({str(path)!r}, 'w') instead of its name."
        ) from None
    try:
        with file:
            file.write(data)
    except BaseException:
        path.unlink()
        raise


def _text_of(path: File) -> str:
    data = Path(path).read_bytes() if isinstance(path, str | os.PathLike) else path.read()
    text = data if isinstance(data, str) else _decode(data)
    # Joined files have a byte-order mark at each joint, and DOS tools end a file with Ctrl-Z.
    return text.replace("\ufeff", " ").removesuffix("\x1a")


def _decode(data: bytes) -> str:
    """Decode text. What cannot be decoded becomes a word that the parser refuses in place."""
    for magic, name in ARCHIVES.items():
        if data.startswith(magic):
            raise ValueError(f"The file is compressed with {name}. Unpack it, or open it as such.")
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    # The first character is ASCII, so without a mark its zero bytes show the encoding.
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        first = data[: len("0".encode(encoding))].decode(encoding, errors="replace")
        if first.isascii():
            return data.decode(encoding, errors="replace")
    return data.decode(errors="replace")


class _Parser:
    """Reads records by token. Memory follows the file's size, never a count that it claims."""

    def __init__(self, text: str, named_as_vocabulary: bool) -> None:
        self.text = text
        self.named_as_vocabulary = named_as_vocabulary
        self.tokens = text.split()
        #: NaN for a token that is no number, which is reported once its record is known.
        self.values = np.array([float(t) if NUMBER.fullmatch(t) else math.nan for t in self.tokens])
        self.record = 0
        #: Whether some record so far would also make sense with word numbers for its points.
        self.may_be_vocabulary = False

    def records(self, n_phases: int, phase: int) -> Iterator[Measure | None]:
        """Give each record, or None for one without atoms, which `phase` must not have."""
        if not self.tokens:
            raise ValueError("The file holds no records.")
        start = 0
        while start < len(self.tokens):
            self.record += 1
            if self.values[start + 1 : start + 2].tolist() == [0]:
                self._check_left_out(start, wanted=(self.record - 1) % n_phases == phase)
                yield None
                start += 2
                continue
            if self.values[start] == 0:
                raise self._error(
                    start,
                    "dimension 0 marks the format's histogram and vocabulary (.d2s) variants, "
                    "which are not read. In any other file, an earlier count is wrong.",
                )
            dim, size = self._count(start, "dimension"), self._count(start + 1, "atom count")
            first, stop = start + 2, start + 2 + size * (1 + dim)
            self._refuse_vocabulary(first + size, size, dim)
            numbers = self._numbers(first, stop)
            if stop > len(self.tokens):
                raise self._error(
                    start + 1,
                    f"{size} atoms in {dim} dimensions take {stop - first} numbers, but only "
                    f"{len(numbers)} follow. The file is truncated, or a count is wrong.",
                )
            masses = numbers[:size]
            if masses.min() < 0:
                at = first + int(masses.argmin())
                raise self._error(at, f"the mass {self._quote(at)} is negative.")
            if not masses.any():
                raise self._error(first, "all masses are zero, which is no distribution.")
            yield Measure(numbers[size:].reshape(size, dim), normalised(_scaled_back(masses)))
            start = stop

    def _check_left_out(self, start: int, wanted: bool) -> None:
        """Check a record without atoms, which d2_kmeans writes for a phase that it left out."""
        if self.values[start] != 0:
            self._count(start, "dimension")
        if wanted:
            raise self._error(
                start + 1,
                "the atom count is 0, which is no distribution. If d2_kmeans left this phase out, "
                "choose another with n_phases and phase.",
            )

    def _refuse_vocabulary(self, at: int, size: int, dim: int) -> None:
        """Refuse a record that has a line of `size` word numbers at `at`, in place of points."""
        stop = at + size
        if stop > len(self.tokens) or not all(map(str.isdigit, self.tokens[at:stop])):
            return
        # The next record starts with its dimension on a line of its own, unlike a further point.
        breaks = map(self._starts_line, (at, stop, stop + 1))
        if self.lines[at] != self.lines[stop - 1] or not all(breaks):
            return
        if self.named_as_vocabulary or (size > 1 and dim > 1):
            raise self._error(
                at,
                f"{size} whole numbers stand where points should. Unless the file is truncated, "
                f"it is in {VOCABULARY}.",
            )
        self.may_be_vocabulary |= dim > 1

    def _count(self, at: int, name: str) -> int:
        if at == len(self.tokens):
            raise self._error(at - 1, f"the file is truncated before the {name}.")
        (value,) = self._numbers(at, at + 1)
        if not 1 <= value < 2**53 or value % 1:
            cause = " An earlier count may be wrong." if self.record > 1 else ""
            raise self._error(
                at, f"the {name} must be a positive integer, got {self._quote(at)}.{cause}"
            )
        return int(value)

    def _numbers(self, start: int, stop: int) -> Floats:
        numbers = self.values[start : min(stop, len(self.values))]
        if not np.isfinite(numbers).all():
            at = start + int(np.isfinite(numbers).argmin())
            advice = ""
            if "," in self.tokens[at] or ";" in self.tokens[at]:
                advice = " Use a decimal point, not a decimal comma, and spaces between numbers."
            raise self._error(at, f"{self._quote(at)} is not a finite number.{advice}")
        return numbers

    def _quote(self, at: int) -> str:
        token = self.tokens[at]
        return repr(token if len(token) <= 40 else token[:37] + "...")

    @cached_property
    def lines(self) -> Ints:
        """Each token's line."""
        counts = [len(line.split()) for line in re.split(r"\r*\n|\r", self.text)]
        return np.repeat(np.arange(1, len(counts) + 1), counts)

    def _starts_line(self, at: int) -> bool:
        return at >= len(self.tokens) or bool(self.lines[at] > self.lines[at - 1])

    def _error(self, at: int, message: str) -> ValueError:
        if self.may_be_vocabulary and VOCABULARY not in message:
            message += f" The file may also be in {VOCABULARY}."
        return ValueError(f"Record {self.record}, line {self.lines[at]}: {message}")
