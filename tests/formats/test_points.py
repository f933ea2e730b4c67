import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parbem.errors import InputError
from parbem.formats.points import read_points

POINTS = [[1.5, -2.0], [1200.25, 0.003]]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("points") / "points.csv"

    def read(text, dimension=2):
        path.write_text(text, encoding="utf-8")
        return read_points(path, dimension)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2\n1200.25,0.003",
        "x,y\n1.5, -2\n\n,\n1200.25, 3e-3\n",
        "1.5  -2.\n 1.20025D+03\t3.0d-3\n",
        "1,5 -2\n1200,25 0,003\n",
        "sep=;\nX [m];Y [m]\n1,5;\u22122\n1.200,25;0,003\n",
        "Survey 12 05 2024\n\ny\tx\n-2\t1.5\n0.003\t1200.25\n",
        "Monitoring points, east side\n1.5,-2\n1200.25,0.003\n",
        "Table of x, y, z\nx,y\n1.5,-2\n1200.25,0.003\n",
        "# y x\n-2 1.5\n# 7 7\n0.003 1200.25\n",
        '"x","y"\n"1.5","-2"\n"1,200.25","0.003"\n',
        'x,y\n"1,5",-2\n"1200,25","0,003"\n',
        "x,y,z\nm,m,m\n1.5,-2,0\nx,y,z\n1200.25,0.003,0\n",
        "Northing;Easting\n-2;1.5\n0.003;1'200.25\n",
        "ux,coord_y,x (m),\n9,-2,1.5,\n9,0.003,1200.25,\n",
    ],
)
def test_tables_as_people_save_them(read, text):
    points, labels = read(text)
    assert points.tolist() == POINTS
    assert labels == ["", ""]


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("crown,1.5,-2\nleft wall,1200.25,0.003", ["crown", "left wall"]),
        ("1.5 -2 crown\n1200.25 0.003", ["crown", ""]),
        ("id;x;y\n007;1,5;-2\n8;1200,25;0,003", ["007", "8"]),
        ('y,remark,x\n-2,"a, b",1.5\n0.003,=1+1,1200.25', ["a, b", "=1+1"]),
        ("a,1.5,-2\nb,1200.25,0.003\nTotal,1201.75,-1.997", ["a", "b"]),
        ('"left\nwall",1.5,-2\nb,1200.25,0.003', ["left wall", "b"]),
        ("#1,1.5,-2\n#2,1200.25,0.003", ["#1", "#2"]),
    ],
)
def test_labels(read, text, labels):
    points, found = read(text)
    assert (points.tolist(), found) == (POINTS, labels)


@pytest.mark.parametrize(
    ("text", "dimension", "cause"),
    [
        ("", 2, "found no point"),
        ("x,y\n", 2, "no point below the header"),
        ("1,2\n3,nan", 2, "line 2: 'nan' is not a finite"),
        ("nan,nan\n1,2", 2, "line 1: 'nan' is not a finite"),
        ("1,2\n3,1e999", 2, "line 2: '1e999' is not a finite"),
        ("1,2\n3,1_0", 2, "line 2: '1_0' is not a number"),
        ("1,2o\n3,4", 2, "line 1"),
        ("A,1,2o\nB,3,4", 2, "line 1"),
        ("x,y\n#REF!,1\n3,4", 2, "line 2: '#REF!' is not a number"),
        ("x,y\nn/a,n/a\n3,4", 2, "line 2: 'n/a' is not a number"),
        ("x,y\n1,2\n3", 2, "line 3: a coordinate is missing"),
        ("x,y\n,2", 2, "line 2: a coordinate is missing"),
        ("x,y\n1,5,2,5", 2, "with decimal commas"),
        ("1,2,3\n4,5,6", 2, "name the columns in a header"),
        ("1,2\n4,5", 3, "2 numbers, and the geometry is 3D"),
        ("x,y\n1,2", 3, "no column z"),
        ("x,y,z\n1,2,3", 2, "z is not 0"),
        ("x,y,x\n1,2,3", 2, "several columns are named x"),
        ("x;y\n1,5;2\n1.234;3", 2, "another decimal mark"),
        ("x\ty\n1,234\t2", 2, "decimals or thousands"),
        ('x,y,name\n1,2,"a\n3,4,b', 2, "quotes"),
        ("1,2\nx,y\n3,4", 2, "above the header"),
    ],
)
def test_doubt_is_refused_with_its_line(read, text, dimension, cause):
    with pytest.raises(InputError, match=cause) as error:
        read(text, dimension)
    assert "points.csv" in str(error.value)


def test_limits(read):
    with pytest.raises(InputError, match="over 2,000,000 lines"):
        read("1,2\n" * 2_000_001)
    with pytest.raises(InputError, match="over 10,000 characters"):
        read("1," * 5001)


@given(
    st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 3), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", "."), (" ", ",")]),
    st.permutations(range(3)),
)
def test_written_points_are_read_back(read, points, style, order):
    delimiter, mark = style
    rows = [["x", "y", "z"], *([f"{v:.17e}".replace(".", mark) for v in row] for row in points)]
    text = "\n".join(delimiter.join(row[column] for column in order) for row in rows)
    assert np.array_equal(read(text, 3)[0], points)


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*'xyz019.,;-eD"#\t\n\n []', "nan", "1,234", "id"]), max_size=30))
def test_any_text_gives_finite_points_or_a_message(read, pieces):
    try:
        points, labels = read("".join(pieces))
    except InputError as error:
        assert "points.csv" in str(error)
    else:
        assert points.shape == (len(labels), 2) and np.isfinite(points).all()
