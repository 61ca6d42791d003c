import pytest

from shields import InputError
from shields.storage.tables import read_table

COLUMNS = {"name": ["id"], "x": ["pos_x"], "y": []}


def read(tmp_path, content, encoding="utf-8"):
    (path := tmp_path / "table.csv").write_bytes(content.encode(encoding))
    table = read_table(path, COLUMNS, COLUMNS, headless={3: list(COLUMNS)})
    return list(table.cells["name"]), table.numbers("x").tolist(), table.numbers("y").tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "content",
    [
        "name,x,y\nZoë,1.5,-2\nAl,3,4\n",
        'My "big walk, May\r\n\r\nNAME;X [m];Y (m)\r\nZoë;1,5;-2\r\n;;\r\nAl;3;4',
        'y\tPos-X\tID\tmore\r-2\t"1,5"\tZoë\t\r4\t3\tAl\tx\r',
        'sep=,\n"name", "x", "y",\n"Zoë", "1,5", -2,\nname,x,y,\n# a remark\nAl,3e0,+4,\n',
        "  name   x  y\n  Zoë \t 1.5  -2 \n\n Al 3 4\n",
    ],
)
def test_reads_the_same_however_it_was_saved(tmp_path, content, encoding):
    assert read(tmp_path, content, encoding) == (["Zoë", "Al"], [1.5, 3], [-2, 4])


def test_a_table_of_numbers_needs_no_header(tmp_path):
    assert read(tmp_path, "7 1.5 2\n8 3 4\n") == (["7", "8"], [1.5, 3], [2, 4])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("name,x,y\n", "no rows"),
        ("name,x\nAl,1\n", "missing column 'y'; found: name, x"),
        ("name,x,y,X\nAl,1,2,3\n", "stands twice"),
        ("name,x,y\nAl,1,2\n\nBo,one,2\n", "line 4, column 'x': expected a number, got 'one'"),
        ("name,x,y\nAl,nan,2\n", "expected a number"),
        ("name,x,y\nAl,1\n", "line 2 has 2 cells"),
        ("name,x,y\nAl,1,5,2,5\n", "decimal commas need quotes"),
        ('name,x,y\nAl,"1,250",900\n', "may group thousands, got '1,250'"),
        ("name;x;y\nAl;1.250;0,5\n", "may group thousands, got '1.250'"),
        ("a,b,c\n1,2,3\n", "missing column 'name'"),
    ],
)
def test_names_what_is_wrong(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
