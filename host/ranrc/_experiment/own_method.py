"""A user's method: read from its file, set in its coordinates, and rehearsed before a run."""

import dataclasses
import inspect
import math
import traceback
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ranrc._errors import RanrcError, did_you_mean
from ranrc._experiment.methods import METHODS, OWN, Method
from ranrc._experiment.options import Experiment, flag_of
from ranrc._experiment.reading import existing_file
from ranrc._firmware_build import ideal_file
from ranrc._firmware_build.compiler import compile_module
from ranrc._firmware_build.loader import load_firmware
from ranrc._firmware_build.method_file import MethodFile
from ranrc._firmware_build.runtime import board_arithmetic
from ranrc._inputs.text import read_text
from ranrc._problem.general.problem import GeneralProblem
from ranrc._problem.problem import Problem
from ranrc._problem.regression import Regression
from ranrc._problem.scaling import Coordinates, RowScaling, Scaling
from ranrc._problem.shard_file import RIDGE_BITS, unpack_shard

NEVER_PROJECTS = "the method never calls node.project, so it cannot see constraints or L1"
_REHEARSED_ROUNDS = 3
FIRST_WAKE_MS = 1000  # by then every radio is up, so that no message is lost to the start
# Rough times in MicroPython on a PC, as those in `timing.py` are.
_PRODUCT_US, _NUMBER_US, _CALL_US = 0.15, 0.5, 20


def choose(experiment: Experiment, problem: Problem, scaling: Scaling) -> Method:
    if experiment.method in METHODS:
        for name in ("params", "coordinates", "lie"):
            if getattr(experiment, name) is not None:
                raise RanrcError(f"{flag_of(name)} has a meaning only with --method FILE.py")
        return METHODS[experiment.method]

    file, params = read_method(experiment.method, experiment.ideal), experiment.params or {}
    _check_params(file, params)
    own: dict[str, Any] = {
        "count": int(problem.holders.max()),
        "seed": experiment.seed,
        "params": {k: v if isinstance(v, int) else _bits(v) for k, v in params.items()},
    }
    if experiment.lie is not None:
        own |= {"liars": experiment.liar, "lie": _bits(experiment.lie)}
    # The board's cost is of u for a regression, and else of x less its origin; "map" leads there.
    transform, offset, start = scaling.transform, scaling.offset, scaling.start
    is_whitened, scale = experiment.coordinates != "data", 1.0
    if isinstance(problem, Regression):
        assert isinstance(scaling, RowScaling)
        rows_per_node = len(problem.holders) / own["count"]
        scale = 1 / (rows_per_node * scaling.typical_curvature) if is_whitened else 1
        ridge_unit = 2**-RIDGE_BITS / scaling.hessian_gain
        own["units"] = _bits([problem.cost.beta, 2**-scaling.feature_bits, ridge_unit, scale])
        if not is_whitened:
            inverse = np.linalg.inv(transform)
            own["map"] = _bits([1, *np.column_stack([inverse, -inverse @ offset]).flat])
            start = np.array(experiment.start or 0 * start)
    else:
        assert isinstance(problem, GeneralProblem)
        origin = problem.code.origin
        if is_whitened:
            own["map"] = _bits([1, *np.column_stack([transform, offset - origin]).flat])
        else:
            start = offset
            if origin.any():
                own["map"] = _bits([1, *np.column_stack([np.eye(len(origin)), -origin]).flat])
    if not is_whitened:
        transform, offset = np.eye(problem.size), np.zeros(problem.size)
    modules = {}
    if problem.constraints and not experiment.ideal:
        count = 2.0 ** -load_firmware().extras.constraints.projection.BITS
        modules["user_rows"] = problem.constraints.module(
            count * transform, offset, count**2 / scale
        )
        own["projects"] = True
    method = OWN if not experiment.ideal else _without_frames(experiment.tolerance)
    if problem.constraints and "project" not in file.source:
        # It is not refused, since it may hold the constraints in its own code.
        method = dataclasses.replace(method, advice=NEVER_PROJECTS)
    return dataclasses.replace(
        method,
        file=file,
        modules=modules,
        settings={"own": {**own, "start": _bits(start)}, "first_wake_ms": FIRST_WAKE_MS},
        coordinates=Coordinates(transform, offset, floats=not experiment.ideal),
        start=np.asarray(start, float).tolist(),
        cost_scale=scale,
    )


def read_method(name: str, is_ideal: bool = False) -> MethodFile:
    path = existing_file("method", name, tuple(METHODS))
    file = MethodFile(name, read_text(path, "method file"), is_ideal)
    if not is_ideal:
        compile_module(file.source, name, None)  # refuses syntax that MicroPython lacks
    return file


def parameters(file: MethodFile) -> list[inspect.Parameter]:
    """Those of the constructor, after `node`."""
    try:
        if file.is_ideal:
            module = ideal_file.execute(file, 0, lambda line: None)
        else:
            with board_arithmetic():
                module = load_firmware().execute("user_method", file.for_boards, "user_method.py")
    except RanrcError:
        raise
    except (Exception, SystemExit) as error:
        raise _blame(file, 1, error) from None
    kind = getattr(module, "Method", None)
    if not isinstance(kind, type):
        raise RanrcError(f"{file.path} must define a class named Method")
    for name, rest in (("__init__", ["node"]), ("wake", []), ("receive", ["sender", "numbers"])):
        try:
            if not inspect.isfunction(function := getattr(kind, name, None)):
                raise TypeError
            inspect.signature(function).bind_partial("self", *rest)
        except TypeError:
            needed = f"{name}({', '.join(['self', *rest])})"
            raise RanrcError(f"{file.place_of(name)}: Method needs {needed}") from None
    return list(inspect.signature(kind).parameters.values())[1:]


def takes(declared: list[inspect.Parameter], name: str) -> bool:
    return any(p.name == name or p.kind is p.VAR_KEYWORD for p in declared)


def rehearsed(
    method: Method,
    settings: Mapping[str, Any],
    shards: Mapping[int, bytes],
    user_modules: Mapping[str, str],
) -> Method:
    """Plays a few rounds with no radio, to meet early errors and to size messages and work."""
    assert method.file
    assembly = load_firmware(user_modules=user_modules).assembly
    nodes: dict[int, Any] = {}
    longest = acting = 0
    try:
        with board_arithmetic():
            for acting, content in shards.items():
                own = {**settings, "node": acting, "experiment": "00"}
                nodes[acting] = assembly.assemble(own, unpack_shard(content), bytes(32), 1)[0]
            for turn, sender in enumerate(list(nodes) * _REHEARSED_ROUNDS):
                if turn % len(nodes) == 0:  # the last round counts, as a solver starts out dear
                    for node in nodes.values():
                        node.method.view._products = 0
                frames = nodes[acting := sender].wake()
                longest = max(longest, len(nodes[sender].method.message or b""))
                for acting in nodes[sender].membership.listeners:
                    for frame in frames:
                        nodes[acting].receive(frame)
    except Exception as error:
        raise _blame(method.file, acting, error) from None

    piece_bytes = load_firmware().extras.own_method.messages.PIECE_BYTES
    payload_bytes = longest + max(1, -(-longest // piece_bytes))
    round_us = max(
        _PRODUCT_US * node.method.view._products
        + (1 + len(node.membership.sources)) * (_CALL_US + _NUMBER_US * longest / 4)
        for node in nodes.values()
    )
    return dataclasses.replace(method, payload_bytes=lambda _: payload_bytes, round_us=round_us)


def _without_frames(tolerance: float) -> Method:
    """A message is lost or heard as one. More digits may be asked, which take longer."""
    periods = OWN.periods_needed(0) * max(1, math.log(tolerance) / math.log(1e-4))
    return dataclasses.replace(OWN, payload_bytes=lambda _: 1, periods_needed=lambda _: periods)


def _check_params(file: MethodFile, params: Mapping[str, float]) -> None:
    declared = parameters(file)
    named = [p for p in declared if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    names = [p.name for p in named]
    for name, value in params.items():
        if not takes(declared, name):
            known = f"it has {', '.join(names)}" if names else "it has none"
            hint = did_you_mean(name, names) or f"; {known}"
            raise RanrcError(f"{file.path} has no parameter {name!r}{hint}")
        if not file.is_ideal and abs(value) > float(np.finfo(np.float32).max):
            raise RanrcError(f"the parameter {name} is too large for a board's 32-bit floats")
    for parameter in named:
        if parameter.default is parameter.empty and parameter.name not in params:
            raise RanrcError(f"{file.path} needs a value: give --param {parameter.name}=NUMBER")


def _blame(file: MethodFile, node: int, error: BaseException) -> RanrcError:
    if file.is_ideal:
        return RanrcError(file.blame(node, None, error))
    printed = "".join(traceback.format_exception(error)).encode().splitlines()
    return RanrcError(file.explain(node, repr(error), printed))


def _bits(numbers: ArrayLike) -> str:
    return np.asarray(numbers, "<f4").tobytes().hex()
