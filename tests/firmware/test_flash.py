import json

from support.small_networks import SmallNetwork


def test_each_boot_takes_the_next_number():
    network = SmallNetwork(broadcasts=60, faults=["reboot:1@1s"])
    files = network.boards[1].files
    files |= {"boots.txt": b"1000000000\n", "boots.txt.new": b"torn by a power cut"}
    network.finish()
    assert files["boots.txt"] == b"1000000002"
    assert network.recorder.monitor.nodes[1].boot == 1_000_000_002
    assert "boots.txt.new" not in files


def test_settings_of_a_later_format_are_refused_by_name():
    network = SmallNetwork()
    files = network.boards[1].files
    files["settings.json"] = json.dumps(
        json.loads(files["settings.json"]) | {"format": 99}
    ).encode()
    summary = network.finish()
    assert "settings format 99 is not known" in summary["nodes"]["1"]["failures"][0]
    assert not summary["success"]
