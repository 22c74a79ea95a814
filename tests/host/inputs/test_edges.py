import pytest

from ranrc._errors import RanrcError
from ranrc._inputs.edges import read_edges


@pytest.fixture
def read(tmp_path):
    def read(text, *collected):
        path = tmp_path / "graph.txt"
        path.write_bytes(text.encode("utf-16"))
        return read_edges(path, *collected)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "255 1\n1 2\n2 255\n1 2",
        "from,to\r\n1,2\r\n\r\n,\r\n2,255\r\n255,1\r\n",
        'Ring of 3 boards;\n"From";"To"\n"1";"2"\n2;255\n255;1;\n',
        "# lab\n1 -> 2  # door\n2→255\n#7 8\n255\t1\n",
        "1 2 {}\n2.0 2.55e+02 {}\n255 1 {}\n",
    ],
)
def test_forms_of_one_graph(read, text):
    assert read(text) == [(1, 2), (2, 255), (255, 1)]


@pytest.mark.parametrize(
    "text",
    [
        "0 1\n1 2\n2 0",
        "1 2 0.5\n2 3 0.5\n3 1 0.5",
        "1 2 1\n2 3 1\n3 1 1",
        "1;2;0,5\n2;3;1\n3;1;2,5",
        "0 1 {'weight': 0.5}\n1 2 {}\n2 0 {}",
        "Source,Target,Type,Weight\n1,2,Directed,1\n2,3,Directed,\n3,1,Directed,4",
        "```text\n0 1 0\n0 0 1\n1 0 0\n```",
        "A ring\nV1;V2;V3\n0,5;0,5;0\n0;0,5;0,5\n0,5;0;0,5",
        ",a,b,c\na,0,7,0\nb,0,0,7\nc,7,0,0",
        ",0,2,1\n0,0,0,1\n2,1,0,0\n1,0,1,0",
    ],
)
def test_forms_that_need_a_note(read, text):
    notes = []
    assert read(text, notes) == [(1, 2), (2, 3), (3, 1)]
    assert notes


def test_a_column_headed_loss_is_kept(read):
    losses = {}
    read("From;To;LOSS\n0;1;0,25  # -71 dBm\n1;0;0", [], losses)
    assert losses == {(1, 2): 0.25, (2, 1): 0}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2\n\n2 2", "line 3: node 2 links to itself"),
        ("-1 -2\n1 2", "line 1: there is no node -1"),
        ("0 1 5\n1 0 5\n2 1 0", "could be an adjacency matrix, or links with weights"),
        ("0 1 0\n1 0 0\n0 0 0", "gives node 3 no link"),
        ("0,1,1,0\n0,0,?,0\n0,0,0,1\n1,0,0,0", "a full square of numbers"),
        ("from to loss\n1 2 25", "line 2: .* needs a loss from 0 to 1"),
        ("from to loss\n1 2 0\n2 1", "line 3: .* needs a loss"),
        ("from to loss\n1 2 0\n1 2 1", "line 3: this link has another loss"),
        ("1 2001", "no node 2001"),
        ("l 2\n2 1", "line 1: 'l' is not a node number"),
        ("1 2\na b", "line 2: 'a' is not"),
        ("1 2.5", "'2.5' is not"),
        ("from,to\n#REF!,2\n2,1", "line 2: '#REF!' is not"),
        ("1 2\n2 3 1", "line 2: expected one"),
        ("1 2 3\n2 1", "line 2: expected one"),
        ("1 -> 2 -> 3", "line 1: expected one"),
        ("1 <-> 2", "each direction"),
        ("to,from\n1,2", "put the sender first"),
        ("from to\n", "has no links"),
    ],
)
def test_bad_lines_are_named(read, text, message):
    with pytest.raises(RanrcError, match=message):
        read(text)
