import pytest

from stepbid.adapters.reader.hints import Hints
from stepbid.adapters.reader.observations import read_observations
from stepbid.bidding.errors import FileError


@pytest.fixture
def read(tmp_path):
    def read(content, price=None, load=None, decimal=None):
        (tmp_path / "f.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        rows = read_observations(tmp_path / "f.csv", price, load, Hints(decimal=decimal))
        return rows.price.tolist(), rows.load.tolist()

    return read


@pytest.mark.parametrize(
    "content",
    [
        "price,load\n-1.5,1200\n20,3",
        "time,price,load\na,-1.5,1200\nb,20,3\nc,#DIV/0!,7\nTotal,18.5,1210",
        "price,load\r-1.5,1.2e3\r20,3\r",
        "\ufeffQuantity ; PRICE\r\n1.200,0;-1,5\r\n3;20\r\n",
        'A title\n\n,price,load,\n0,-1.5,"1,200",\n,,,\n1,20,3,\n2,n/e,4\n3,5,inf',
        "sep=;\nPrice [€/MWh];Load (MW)\n−1,5;1 200\n20;3".encode("utf-16"),
        "Price (€)\tload\n-1.5\t1200\n20\t3".encode("cp1252"),
        "price   load\n -1.5   1200\n   20      3",
    ],
)
def test_a_file_as_people_save_it(read, content):
    assert read(content) == ([-1.5, 20], [1200, 3])


def test_a_point_that_could_be_either_mark_is_never_guessed(read):
    content = "p;q\n10;1.234\n"
    with pytest.raises(FileError, match=r"line 2.*1\.234.*--decimal"):
        read(content, "p", "q")
    assert [read(content, "p", "q", mark)[1] for mark in ".,"] == [[1.234], [1234]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("price,load\n", "no rows"),
        ("price,load\n1,", "no row with both"),
        ("price,mw\n1,2", "pick one of 'price', 'mw' with --load"),
        ("price,price,load\n1,2,3", '2 columns named "price"'),
        ("price,load\n1,2\n3,four", "line 3, \"load\": 'four' is not a number"),
        ("price;load\n1.5;2\n2,5;3", "line 3"),
        ("price,load\n1,5,2,5", "4 fields under 2 names"),
        ('price,load,note\n1,2,"open\n3,4,x', "cannot be read as CSV"),
        (b"PK\3\4\0", "cannot be read as xlsx"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(read, content, message):
    with pytest.raises(FileError, match=message):
        read(content)
