import re
from pathlib import Path

import pytest

import ranrc
from ranrc._cli.main import main
from support.desk import summary_of
from support.flags import flags_of
from support.small_networks import SMALL


def printed(tag):
    """The numbers on each line that a method printed after this word."""
    lines = re.findall(rf" {tag} (.*)", Path("run/serial.log").read_text())
    return [tuple(map(float, line.split())) for line in lines]


def test_a_message_of_any_length_arrives_whole_or_not_at_all(method_file):
    wake = """
        self.wakes += 1
        return [self.wakes + i / 1024 for i in range((0, 1, 56, 57, 600)[self.wakes % 5])]
    """
    receive = """
        whole = all(n == numbers[0] + i / 1024 for i, n in enumerate(numbers))
        print("got", self.node.id, sender, len(numbers), numbers[0] if numbers else -1, int(whole))
    """
    options = SMALL | {"loss": 0.1, "broadcasts": 120, "period_ms": 200}
    summary = ranrc.emulate(method=method_file(wake, receive), out="run", **options)
    got = printed("got")
    assert {row[2] for row in got} == {0, 1, 56, 57, 600}
    assert all(row[-1] for row in got)
    counted = [row for row in got if row[2]]
    assert all(length == (0, 1, 56, 57, 600)[int(wake) % 5] for _, _, length, wake, _ in counted)
    assert len(set(counted)) == len(counted)
    assert sum(row[2] == 600 for row in got) < sum(row[2] == 1 for row in got) / 2
    assert summary["restarts"] == 0
    assert main(["replay", "run"]) == 0


def test_nothing_is_lost_to_the_start_and_long_silence_kills_no_link(method_file):
    wake = "self.wakes += 1\nreturn [self.wakes] if self.wakes in (1, 90) else None"
    file = method_file(wake, "print('got', numbers[0])")
    summary = ranrc.emulate(method=file, out="run", **SMALL, loss=0, broadcasts=300)
    assert printed("got") == [(1,)] * 6 + [(90,)] * 6
    assert summary["restarts"] == 0
    assert {link["loss"] for link in summary["links"]} == {0}


def test_a_death_restarts_the_method_with_its_new_neighbours(method_file):
    more = "    def restart(self):\n        print('anew', self.node.id, *self.node.sources)"
    file = method_file(more=more)
    ranrc.emulate(method=file, out="run", **SMALL, faults=["kill:3@2s"], broadcasts=180)
    assert {node: rest for node, *rest in printed("anew")} == {1: [2], 2: [1]}


def test_nodes_share_no_state_and_x_may_be_huge(method_file):
    file = method_file("seen.append(1)\nself.x = [len(seen), 1e30, -1e-30]", top="seen = []")
    summary = ranrc.emulate(method=file, coordinates="data", **SMALL, broadcasts=30)
    for node, x in summary["x"].items():
        assert x == pytest.approx([summary["nodes"][node]["wakes"], 1e30, -1e-30], 1e-7, 0)


def test_each_node_draws_its_own_even_numbers_and_the_seed_repeats_them(method_file):
    init = "self.x = [random.random(), sum(random.randrange(3, 9, 2) for _ in range(900)), 0]"
    options = SMALL | {"method": method_file(top="import random", init=init), "broadcasts": 9}
    first, again, other = (
        list(ranrc.emulate(**options, coordinates="data", seed=seed)["x"].values())
        for seed in (1, 1, 2)
    )
    assert first == again
    assert len({x[0] for x in first + other}) == 6
    assert [x[1] / 900 for x in first] == pytest.approx([5] * 3, abs=0.2)


def test_everyday_python_replays_bit_for_bit_from_virtual_boards(method_file, capsys):
    wake = """
        self.wakes += 1
        t = self.wakes
        self.kept[t % 2] = 0.1 * 3 + 1 / t - 2**-t / 7 + 1.2345678e-5
        drift = sum(v / 3 for v in self.heard.values()) + sum(self.kept) * math.pi
        sign = (drift > 1) - (drift < 1)
        self.x = [drift, self.x[0] ** 2 / (1 + abs(drift)) ** 0.5 * sign, self.step / t**3]
        self.x[2] /= randint(1, 9) + random.uniform(0, 1)
        self.x[0] **= 3
        noise = sum(math.sin(t + k / 7) + ln(t + k) * math.exp(-k) for k in range(20))
        return [(noise + math.sqrt(t) * self.node.value(self.x) / 1e6) % 1.1]
    """
    init = "self.step, self.kept, self.heard = step, array('f', [0, 0]), {7: 0.7, 5: 1e3, 0: -1e3}"
    top = "import math, random; from math import log as ln; from random import randint\n"
    top += "from array import array"
    file = method_file(wake, "self.heard[sender] = numbers[0]", top, init)
    options = flags_of(SMALL | {"method": file, "broadcasts": 60, "period_ms": 20, "out": "run"})
    summary_of(capsys, "run", "--virtual", *options, "--param", "step=0.3")
    Path(file).unlink()
    assert main(["replay", "run"]) == 0
    copy = Path("run/method.py")
    copy.write_text(copy.read_text().replace("1.2345678e-5", "2e-5"))
    assert main(["replay", "run"]) == 1


@pytest.mark.parametrize("ideal", [False, True])
def test_bytes_arrive_as_they_were_sent_and_silence_is_counted_apart(method_file, ideal):
    wake = """
        self.wakes += 1
        return (None, b"", b"\\0", bytearray(range(250)), [1.0])[self.wakes % 5]
    """
    receive = """
        is_sound = numbers in (b"", b"\\0", bytes(range(250)), [1.0])
        print("got", len(numbers), int(isinstance(numbers, bytes)), int(is_sound))
    """
    options = SMALL | {"nodes": 2, "loss": 0, "broadcasts": 100, "ideal": ideal}
    summary = ranrc.emulate(method=method_file(wake, receive), out="run", **options)
    assert set(printed("got")) == {(0, 1, 1), (1, 1, 1), (250, 1, 1), (1, 0, 1)}
    silent = sum(node["wakes"] // 5 for node in summary["nodes"].values())
    assert (summary["messages"], summary["silent_wakes"]) == (100 - silent, silent)
    per_cycle = 251 + 8 if ideal else 251 + 4 + 6 * 26
    assert summary["bytes"] == pytest.approx(20 * per_cycle, abs=per_cycle)


def test_packed_floats_and_a_lie_replay_from_virtual_boards(method_file, capsys):
    wake = "self.wakes += 1\nreturn pack('<fb', 1 / self.wakes, 3) if self.wakes % 2 else self.x"
    receive = """
        a, b = unpack("<fb", numbers) if isinstance(numbers, bytes) else numbers[:2]
        self.x[0] = (self.x[0] + a * a * a - a * a) % 7 + b
    """
    file = method_file(wake, receive, top="from struct import pack, unpack")
    options = {"method": file, "broadcasts": 60, "period_ms": 20, "liar": 2, "lie": 0.3}
    summary_of(capsys, "run", "--virtual", *flags_of(SMALL | options), "--out", "run")
    assert main(["replay", "run"]) == 0


@pytest.mark.parametrize("ideal", [False, True])
def test_delays_vary_but_keep_the_order_and_the_losses(method_file, ideal):
    wake = "self.wakes += 1\nreturn [self.wakes]"
    file = method_file(wake, "print('got', sender, numbers[0], self.wakes)")
    heard = {}
    for jitter_ms in (0, 1000):
        options = {"nodes": 2, "broadcasts": 140, "jitter_ms": jitter_ms, "ideal": ideal}
        ranrc.emulate(method=file, out="run", **SMALL | options)
        heard[jitter_ms] = [row[1:] for row in printed("got") if row[0] == 1 and row[1] < 50]
        Path("run").rename(f"run{jitter_ms}")
    assert [sent for sent, _ in heard[0]] == [sent for sent, _ in heard[1000]]
    prompt, late = ({now - sent for sent, now in rows} for rows in heard.values())
    assert max(prompt) + 4 < max(late) <= max(prompt) + 12
    assert len(late) > 4
    assert main(["replay", "run1000"]) == (2 if ideal else 0)


@pytest.mark.parametrize("ideal", [False, True])
def test_a_liar_falsifies_all_that_it_sends(method_file, ideal):
    wake = "self.wakes += 1\nreturn b'\\x02' if self.wakes % 2 else [2.0]"
    file = method_file(wake, "print('got', sender, numbers[0])", init="self.x[0] = node.id**30")
    options = SMALL | {"liar": [3], "lie": -4, "broadcasts": 30, "ideal": ideal}
    summary = ranrc.emulate(method=file, out="run", **options)
    assert set(printed("got")) == {(1, 2), (2, 2), (3, -8), (3, 253)}
    assert (summary["liars"], summary["unseen"], list(summary["x"])) == ([3], [], ["1", "2"])
    assert summary["error"] < 2**30
