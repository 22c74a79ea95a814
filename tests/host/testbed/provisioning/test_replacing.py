import pytest

from ranrc._errors import RanrcError
from ranrc._testbed.provisioning.replacement import is_repair, replacements
from ranrc._testbed.provisioning.testbed_file import SavedTestbed, read_testbed, replace_board
from ranrc._testbed.usb.discovery import Board

# A network of 3 nodes, and a listed spare. Boards with a letter for a MAC are new.
SAVED = SavedTestbed(nodes={"1": 1, "2": 2, "3": 3, "4": 4})


def boards(macs):
    nodes = {"1": 1, "2": 2, "3": 3}
    return [Board(f"COM{mac}", "ESP32", mac, "1.29.0", None, nodes.get(mac)) for mac in macs]


@pytest.mark.parametrize(
    ("attached", "asked", "lost", "expected"),
    [
        ("13n", [], [], {2: "n"}),
        ("134", [], [], {}),
        ("123n", [], [], {}),
        ("n", [], [2], {2: "n"}),
        ("1n", [], [3], {3: "n"}),
        ("4", [], [2], {2: "4"}),
        ("nm", [], [1, 3], {1: "n", 3: "m"}),
        ("n", [3], [2], {3: "n"}),
        ("123n", [2], [], {2: "n"}),
        ("12", [2], [], {}),
        ("n", [], [], "any of nodes 1, 2, 3"),
        ("1n", [], [2, 3], "any of nodes 2, 3"),
        ("4", [], [], "--replace ID"),
        ("nm", [2], [], "choose with --port"),
        ("1", [2], [], "attach for each a board"),
        ("n", [1, 2], [], "attach for each a board"),
        ("n", [4], [], "the nodes are 1 to 3"),
    ],
)
def test_which_node_a_board_replaces(attached, asked, lost, expected):
    if isinstance(expected, str):
        with pytest.raises(RanrcError, match=expected):
            replacements(boards(attached), SAVED, 3, asked, lost)
    else:
        found = replacements(boards(attached), SAVED, 3, asked, lost)
        assert {node: board.mac for node, board in found.items()} == expected


def test_other_sets_of_boards_are_a_new_network_and_no_repair():
    tried = ["n", "1n", "13n", "4", "nm", "123n", "nmo", "12", "14"]
    assert [macs for macs in tried if is_repair(boards(macs), SAVED, 3, [])] == tried[:4]


def test_the_testbed_file_keeps_its_comments_and_the_old_line(tmp_path):
    old, new, path = "24:0a:c4:00:11:2b", "24:0a:c4:00:11:33", tmp_path / "testbed.toml"
    path.write_text(f"version = 1\n[nodes]\n '24-0A-C4-00-11-2B' = 2  # attic\n\"{new}\" = 7")
    replace_board(path, 2, new)
    assert read_testbed(path).nodes == {new: 2}
    assert "# attic" in path.read_text()

    path.write_text(inline := f'version = 1\nnodes = {{ "{old}" = 2 }}\n')
    with pytest.raises(RanrcError, match=r"under a \[nodes\] heading"):
        replace_board(path, 2, new)
    assert path.read_text() == inline
