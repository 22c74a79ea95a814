"""One attempt at a model, by fixed boards with fixed rows.

The boards do for themselves what the host does for a testbed. Questions spread from board to
board, and the answers are merged along a tree towards the chair, which asks the next:

    CALL    the members and their links    a census of their rows
    SCALE   coordinates and units          nothing; each builds its shard, and starts the node
    AUDIT   an x that the method has found the gradient and the Hessian there
"""

import struct
from array import array

from micropython import const

from nrc.extras.tree.routes import parents
from nrc.fit import census, mail
from nrc.fit.graph import part_of, towards
from nrc.fit.model import Model, predict
from nrc.fit.problem import Problem, digest
from nrc.fit.rows import Rows
from nrc.fit.scale import OwnShard, Scale
from nrc.frames import VERSION, Seal
from nrc.node import Node
from nrc.objective import Objective

TYPE_CHECKING = False
if TYPE_CHECKING:
    from nrc.fit.chair import Chair

_CALL = const("<BBI")  # CALL, the caller, and how many calls it has made. Then the members:
_MEMBER = const("<BIB")  # id, life, and the number of boards that it hears, which follow
_ENTRY_BYTES = const(6)  # of either


def pack_call(caller: int, number: int, graph: dict[int, bytes], cards: dict) -> bytes:
    call = struct.pack(_CALL, mail.CALL, caller, number)
    for board in sorted(graph):
        call += struct.pack(_MEMBER, board, cards[board].life, len(graph[board])) + graph[board]
    return call


def read_call(call: bytes) -> tuple[int, int, dict[int, int], dict[int, bytes]]:
    """The caller, its number, the members' lives, and the graph."""
    lives, graph, at = {}, {}, _ENTRY_BYTES
    while at < len(call):
        board, life, count = struct.unpack_from(_MEMBER, call, at)
        at += _ENTRY_BYTES + count
        lives[board], graph[board] = life, call[at - count : at]
    return struct.unpack_from(_CALL, call)[1:] + (lives, graph)


def _flattened(graph: dict[int, bytes], suffix: bytes) -> bytes:
    """Each link's sender and receiver, in the same order on every board."""
    return b"".join([bytes((i, j)) + suffix for j in sorted(graph) for i in graph[j]])


def _choose_chair(graph: dict[int, bytes]) -> int:
    """A listener of the centre. That is the root of `tree`, which has the least heap to spare."""
    members = sorted(graph)
    tree = parents(members, bytearray(_flattened(graph, b"\1")))
    centre = min([board for board in members if not tree[board]])
    return max([board for board in members if centre in graph[board]] or members)


class _NoSeal(Seal):
    """The node's frames are sealed outside it, together with the posts."""

    def __init__(self) -> None:
        self.mark = 0

    def sign(self, frame: bytearray) -> None:
        pass

    def is_authentic(self, frame: bytes | bytearray) -> bool:
        return True


class Round:
    def __init__(self, identity: int, call: bytes, problem: Problem, rows: Rows) -> None:
        self.id = digest(call)
        self.caller, _, _, graph = read_call(call)
        self.members = members = sorted(graph)
        self.stamp = rows.stamp
        self.node: Node | None = None
        self._objective: Objective | None = None
        self._identity = identity
        self._call = call
        self._problem = problem
        self._rows: Rows | None = rows.copy()  # until the shard has them
        self._links = _flattened(graph, b"")
        self._parents = towards(_choose_chair(graph), graph)
        self._children = [board for board in members if self._parents[board] == identity]
        self.chair: Chair | None = None
        if not self._parents[identity]:
            from nrc.fit import chair  # most boards are never the chair

            self.chair = chair.Chair(problem)
        self.hear_question(0, call)

    def is_sound(self, cards: dict) -> bool:
        """Whether it can still end: the same boards, on links that are enough."""
        _, _, lives, graph = read_call(self._call)
        live = {}
        for board, heard in graph.items():
            card, parent = cards.get(board), cards.get(self._parents[board])
            if not card or card.life != lives[board]:
                return False
            if parent and board not in parent.heard:
                return False
            live[board] = bytes([sender for sender in heard if sender in card.heard])
        return live == graph or part_of(self._identity, live) == self.members

    def own_values(self, model: Model) -> bytes:
        """Of the coefficients that this board has to itself, in the model of this round."""
        return b""

    def awaits(self, sender: int, step: int) -> bool:
        return step == self.step and sender in self._children and sender not in self._answers

    def hear_answer(self, sender: int, answer: bytes) -> None:
        self._answers[sender] = answer

    def hear_question(self, step: int, question: bytes) -> None:
        """The chair asks no AUDIT before all have the SCALE, so only the newest matters."""
        self.step, self.question, self.age = step, question, 0
        self._answers: dict[int, bytes] = {}
        self._merged: bytes | None = None
        self._merged_at = 0
        # Each of these yields None while it works, and then this board's own answer.
        if question[0] == mail.CALL:
            assert self._rows
            self._work = census.count(self._identity, self.stamp, self._rows, self._problem.size)
        elif question[0] == mail.AUDIT:
            x = array("i", question[1:])
            self._work = self._audit(x, x)
        else:
            self.node = self._objective = None
            if question[0] == mail.SCALE:
                self._work = self._start(Scale(self._problem, array("f", question[1:])))

    def hear_node(self, frame: bytearray) -> None:
        if self.node:
            frame[0], frame[1] = VERSION, 0
            self.node.receive(frame)

    def work(self) -> bool:
        """One row's worth of its own answer. False if there was nothing to do."""
        if self.question[0] >= mail.REFUSAL or self._identity in self._answers:
            return False
        if (answer := next(self._work)) is not None:
            self._answers[self._identity] = answer
        return True

    def wake(self, outbox: mail.Mail) -> None:
        self._merge()
        if self.node:
            for frame in self.node.wake():
                outbox.send(bytearray(frame))
        if self.chair and (question := self._next_question(self.chair)):
            self.hear_question(self.step + 1, question)
        if mail.is_due(self.age) and self.question[0] <= mail.REFUSAL:
            outbox.post(mail.QUESTION, self.id, self.step, self.question)
        if self._merged is not None and not self.chair and mail.is_due(self.age - self._merged_at):
            outbox.post(mail.ANSWER, self.id, self.step, self._merged)
        self.age += 1

    def _merge(self) -> None:
        kind, answers = self.question[0], self._answers
        if self._merged is None and len(answers) > len(self._children):
            parts = [answers[board] for board in sorted(answers)]
            self._merged, self._merged_at = b"", self.age
            if kind == mail.CALL:
                self._merged = census.merge(parts, self._problem.size).pack()
            elif kind == mail.AUDIT:
                columns = zip(*[array("f", part) for part in parts])
                self._merged = bytes(array("f", map(sum, columns)))
            for board in answers:
                answers[board] = b""

    def _next_question(self, chair: "Chair") -> bytes | None:
        kind, merged = self.question[0], self._merged
        if merged and kind == mail.CALL:
            return chair.on_census(census.merge([merged], self._problem.size))
        if merged:
            self._merged = b""
            return chair.on_audit(array("f", merged))
        if self.node and (kind == mail.AUDIT or merged is not None):
            return chair.on_wake(self.node.method.x)
        return None

    def _start(self, scale: Scale):  # noqa: ANN202
        self._scale, problem = scale, self._problem
        if self._rows:
            shard = OwnShard(problem.size, self._rows.count)
            for row in range(self._rows.count):
                shard.set_row(row, self._rows[row], scale)
                yield None
            self._shard, self._rows = shard, None
        self._shard.set_units(scale)
        self._objective = self._build_objective(scale)
        if problem.constraints:
            method = problem.constraints.build_method(self._objective, scale, len(self.members))
        else:
            method = problem.build_method(self._objective, scale.start, 0)
        # Frames of another round, or of an earlier scale, show in the place of the boot number.
        boot = digest(self.question, self.id)
        self.node = Node(self._identity, boot, self._links, method, _NoSeal())
        yield b""

    def _build_objective(self, scale: Scale) -> Objective:
        return self._problem.build_cost(self._shard, scale.beta)

    def _audit(self, x: array, fitted: array):  # noqa: ANN202
        """`fitted` is x, as this board predicts with it."""
        objective, shard, size = self._objective, self._shard, len(x)
        assert objective and self.node  # noqa: PT018
        unit = self._scale.x_unit / (1 << self._scale.feature_bits)
        weights, squares, halves = [counts * unit for counts in fitted], float(0), 0
        for row in range(0 if shard.is_empty else shard.rows):
            features = shard.features[row * size : (row + 1) * size]
            error = predict(self._problem.cost, weights, features) - shard.targets[row]
            squares += error * error
            halves += bool(2 * abs(error) >= 1)  # of a class, it is on the wrong side
            yield None
        clipped = objective.bad_numbers
        objective.evaluate(x)
        wide = objective.gradient  # in units of 2^14 times those of h @ x
        gradient = [float((wide[2 * i] << 14) + wide[2 * i + 1] << 14) for i in range(size)]
        tallies = [squares, halves, objective.bad_numbers - clipped]
        sums = tallies + gradient + list(objective.local.z)
        objective.evaluate(self.node.method.x)  # as the method left it
        yield bytes(array("f", sums))
