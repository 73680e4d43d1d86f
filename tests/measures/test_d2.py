import gzip
import io
import random
import re
import tempfile
from functools import partial

import numpy as np
import pytest

from skbary import Measure, read_d2, write_d2

TEXT = "2\n2\n0.25 0.75\n0 1\n2 3.5\n2\n1\n1\n-4 5e-1\n"
MEASURES = [Measure([[0, 1], [2, 3.5]], [1, 3]), Measure([[-4, 0.5]])]


def test_round_trip_is_exact(tmp_path):
    rng = np.random.default_rng(0)
    measures = [
        Measure(rng.normal(size=(n, 3)) * 10.0 ** rng.integers(-300, 300), rng.random(n) ** 50)
        for n in rng.integers(1, 200, 30)
    ] + [Measure(np.eye(3), [1, 0, 5e-324])]
    write_d2(tmp_path / "a.d2", measures)
    assert read_d2(str(tmp_path / "a.d2")) == measures


@pytest.mark.parametrize(
    "opened",
    [
        io.StringIO,
        io.BytesIO,
        tempfile.TemporaryFile,
        partial(tempfile.SpooledTemporaryFile, mode="w+"),
    ],
)
def test_open_files_are_used_and_left_open(opened):
    with opened() as file:
        write_d2(file, iter(MEASURES))
        file.seek(0)
        assert read_d2(file) == MEASURES
        assert not file.closed


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", " \t\n\n", "\xa0"])
def test_any_encoding_and_spacing(mark, encoding, line_end):
    text = mark + TEXT.replace("\n", line_end)
    assert read_d2(io.BytesIO(text.encode(encoding))) == MEASURES
    assert read_d2(io.StringIO(text.rstrip())) == MEASURES


def test_phases():
    text = "1 1 1 7  2 1 1 8 9  1 1 1 4  2 1 1 5 6"
    assert read_d2(io.StringIO(text), n_phases=2) == [Measure([7]), Measure([4])]
    assert read_d2(io.StringIO(text), n_phases=2, phase=1) == [Measure([[8, 9]]), Measure([[5, 6]])]
    for options, message in [
        ({}, "Record 2 has dimension 2.*n_phases"),
        ({"n_phases": 3}, "4 records.*n_phases=3"),
        ({"n_phases": 0}, "n_phases must be"),
        ({"n_phases": 2, "phase": 2}, "from 0 to 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_d2(io.StringIO(text), **options)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "no records"),
        (TEXT[:-5], "Record 2, line 7: .*truncated"),
        (TEXT + "2\n", "Record 3, line 10: .*truncated"),
        (TEXT.replace("3.5", "3,5"), "Record 1, line 5: '3,5'.*decimal comma"),
        (TEXT.replace("3.5", "3_5"), "Record 1, line 5: '3_5' is not"),
        (TEXT.replace("5e-1", "nan"), "Record 2, line 9: 'nan' is not"),
        (TEXT.replace("5e-1", "1e999"), "Record 2, line 9: '1e999' is not"),
        (TEXT.replace("0.75", "-0.75"), "Record 1, line 3: .*negative"),
        ("1\n2\n0 0\n1 2\n", "Record 1, line 3: all masses are zero"),
        ("3\n999999999999999\n1 2 3\n", "Record 1, line 2: .*only 3 follow"),
        ("3\n1e300\n1 2 3\n", "Record 1, line 2: the atom count"),
        ("1.5\n1\n1 1\n", "Record 1, line 1: the dimension"),
        ("0 3 0.2 0.3 0.5\n", "histogram and vocabulary"),
        (TEXT + "0\n2\n1 1\n17 4\n", "Record 3, line 10: .*histogram and vocabulary"),
    ],
)
def test_errors_give_the_record_and_line(text, message, line_end):
    with pytest.raises(ValueError, match=message):
        read_d2(io.BytesIO(text.replace("\n", line_end).encode()))


@pytest.mark.parametrize("left_out", ["3\n0\n\n", "0\n0\n\n"])
def test_a_phase_that_was_left_out_spoils_no_other(left_out):
    text = "".join(f"{left_out}1\n1\n1.000000 \n{x}.000000 \n" for x in (7, 4))
    assert read_d2(io.StringIO(text), n_phases=2, phase=1) == [Measure([7]), Measure([4])]
    with pytest.raises(ValueError, match=r"Record 1, line 2: the atom count is 0.*another"):
        read_d2(io.StringIO(text), n_phases=2)


@pytest.mark.parametrize(
    "text",
    [
        "300\n3\n0.2 0.3 0.5 \n17 4 9 \n300\n2\n0.5 0.5 \n1 2 \n",
        "2\n2\n1 1\n5 6\n2\n2\n1 1\n1 7\n",  # Its numbers would also make two plain records.
        "2\n1\n1.0\n5\n2\n1\n1.0\n7\n",
        TEXT + "50\n2\n0.5 0.5\n3 0\n",
    ],
)
def test_vocabulary_records_are_refused_by_name(text):
    with pytest.raises(ValueError, match="vocabulary variant"):
        read_d2(io.StringIO(text))


def test_only_its_name_tells_a_vocabulary_in_one_dimension(tmp_path):
    for name in ("a.d2", "a.d2s"):
        (tmp_path / name).write_text("1\n2\n1 1\n5 6\n")
    assert read_d2(tmp_path / "a.d2") == [Measure([5, 6])]
    with pytest.raises(ValueError, match="vocabulary variant"):
        read_d2(tmp_path / "a.d2s")
    write_d2(tmp_path / "b.d2s", [Measure([5])])
    assert read_d2(tmp_path / "b.d2s") == [Measure([5])]


@pytest.mark.parametrize("points", ["0 1\n2 3", "0 1 2 3", "0\n1\n2\n3"])
def test_whole_coordinates_are_no_vocabulary(points):
    text = f"2\n2\n1 1\n{points}\n" * 2
    assert read_d2(io.StringIO(text)) == [Measure([[0, 1], [2, 3]])] * 2


@pytest.mark.parametrize("least", [1e-9, 1e-12, 1e-40, 1e-300])
def test_written_masses_are_large_enough_for_d2_kmeans(least):
    measure, file = Measure([1, 2, 3], [0.3, 0.7, least]), io.StringIO()
    write_d2(file, [measure])
    masses = np.array(file.getvalue().splitlines()[2].split(), dtype=float)
    assert masses.min() > 1e-9
    np.testing.assert_allclose(masses / masses.sum(), measure.masses, rtol=1e-15)
    assert read_d2(io.StringIO(file.getvalue())) == [measure]


def test_an_archive_is_refused_by_name_and_read_once_opened():
    packed = gzip.compress(TEXT.encode())
    with pytest.raises(ValueError, match="gzip"):
        read_d2(io.BytesIO(packed))
    with gzip.open(io.BytesIO(packed)) as file:
        assert read_d2(file) == MEASURES


def test_writing_loses_nothing(tmp_path):
    path = tmp_path / "a.d2"
    with pytest.raises(TypeError, match=r"Item 1 .* not a Measure"):
        write_d2(path, [MEASURES[0], np.eye(2)])
    with pytest.raises(ValueError, match="no measures"):
        write_d2(path, [])
    assert not path.exists()
    path.write_text("precious")
    with pytest.raises(FileExistsError, match="To replace it"):
        write_d2(path, MEASURES)
    assert path.read_text() == "precious"


def test_damaged_files_are_read_whole_or_refused_with_a_place():
    rng = random.Random(0)
    pieces = [
        b"",
        b" ",
        b"\n",
        b"\r",
        b"-",
        b".",
        b",",
        b"e",
        b"0",
        b"1",
        b"9" * 30,
        b"\0",
        b"\xff",
    ]
    refusals = []
    for _ in range(3000):
        data = bytearray(TEXT.encode())
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 1, 5])] = rng.choice([*pieces, rng.randbytes(2)])
        try:
            measures = read_d2(io.BytesIO(data))
        except ValueError as error:
            refusals.append(str(error))
        else:
            n_tokens = sum(2 + measure.masses.size + measure.points.size for measure in measures)
            assert n_tokens == len(data.decode().removesuffix("\x1a").split())
    assert 0 < len(refusals) < 3000
    assert all(re.match(r"Record \d+(, line \d+:| has dimension)", text) for text in refusals)
