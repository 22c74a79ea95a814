from pathlib import Path

import pytest

import ranrc
from ranrc import RanrcError
from support.desk import summary_of
from support.flags import flags_of
from support.small_networks import SMALL

LATE = "self.wakes += 1\nif self.wakes == 6 and self.node.id == 2:\n    "


@pytest.mark.parametrize(
    ("parts", "complaint"),
    [
        ({"top": "import numpy as np"}, "line 1: cannot import numpy"),
        ({"receive": "from typing import Any"}, "line 9: cannot import typing"),
        ({"wake": "return [1,"}, r"line \d+: MicroPython cannot compile"),
        ({"wake": "return [*self.x, 1]"}, "line 7: MicroPython cannot compile"),
        ({"top": "a = b"}, "line 1, node 1: NameError"),
        ({"receive": "numbers[0] / 0"}, "line 9, node 2: ZeroDivisionError"),
        ({"wake": "self.node.gradient([1])"}, "line 7, node 1: ValueError: expected 3 numbers"),
        ({"wake": "self.node.grad(1)"}, "line 7, node 1: AttributeError: node has no attribute"),
        ({"wake": "return 1.5"}, "line 7, node 1: TypeError: wake must return .*, not float$"),
        ({"wake": "return [self.x]"}, "line 7, node 1: TypeError: wake must return"),
        ({"wake": "return [0] * 601"}, "line 7, node 1: .* at most 600 numbers, not 601"),
        ({"receive": "self.x[0] = 1e30 * 1e30"}, "line 9, node 2: .*self.x is not finite"),
        ({"init": "self.x = [0]"}, "line 3, node 1: .*self.x must hold 3 numbers, not 1"),
        ({"wake": "raise SystemExit"}, "line 7, node 1: .*must not exit"),
        ({"wake": "while True: pass"}, "line 7, node 1: .*did not return"),
        ({"wake": "while 1: self.node.value(self.x)"}, "line 7, node 1: .*did not return"),
        ({"wake": "sum(1 for i in range(10**12))"}, "line 7, node 1: .*did not return"),
        ({"wake": "max(range(10**12))"}, "line 7, node 1: .*did not return"),
        ({"wake": "f = lambda n: n and f(n - 1) + f(n - 1); f(99)"}, "line 7, .*did not return"),
        ({"wake": "n = 9; n**n**n"}, "line 7, node 1: MemoryError"),
        ({"wake": "input()"}, "line 7, node 1: .*cannot wait for input"),
        ({"wake": "raise BaseException('x')"}, "line 7, node 1: Exception: x"),
        ({"top": "class Stop(GeneratorExit): pass", "wake": "raise Stop"}, "line 7, node 1: Stop"),
        ({"top": "raise KeyboardInterrupt"}, "line 1, node 1: .*KeyboardInterrupt"),
        ({"more": "    def receive(self): pass"}, r"line 10: Method needs receive\(self, sender"),
    ],
)
def test_a_mistake_is_named_with_its_place_before_the_run(method_file, parts, complaint):
    with pytest.raises(RanrcError, match=f"^mine.py, {complaint}"):
        ranrc.emulate(method=method_file(**parts), out="run", **SMALL)
    assert not Path("run").exists()


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"params": {"stpe": 1}}, "has no parameter 'stpe' .did you mean 'step'"),
        ({"params": {"step": 1e60}}, "too large"),
        ({"method": "gone.py"}, "'gone.py' is not a file"),
        ({"method": "empty.py"}, "must define a class named Method"),
        ({"method": "auto", "params": {"step": 1}}, "--param has a meaning only with"),
        ({"method": "auto", "coordinates": "data"}, "--coordinates has a meaning only with"),
    ],
)
def test_bad_options_are_refused(method_file, options, complaint):
    Path("empty.py").write_text("x = 1")
    with pytest.raises(RanrcError, match=complaint):
        ranrc.emulate(**{"method": method_file(), **SMALL, **options})


@pytest.mark.parametrize("command", [["emulate"], ["run", "--virtual"]])
def test_a_later_mistake_ends_the_run_with_its_place(method_file, capsys, command):
    options = SMALL | {"method": method_file(LATE + "{}['key']"), "period_ms": 20, "nodes": 2}
    summary = summary_of(capsys, *command, *flags_of(options), status=1)
    assert summary["outcome"] == "failed"
    assert summary["cause"].startswith("mine.py, line 9, node 2: KeyError")
    assert summary["nodes"]["2"]["wakes"] == 5
