"""Compiles the firmware's viper kernels to this computer's machine code, as a board does to its.

Integers are 32 bits wide, as on a board. Unlike there, an index beyond its buffer raises.
"""

import ast
import ctypes
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from llvmlite import binding, ir

_BYTE, _INT, _LONG, _POINTER = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.PointerType()
_ITEMS = {"ptr8": _BYTE, "ptr32": _INT}
_BUFFER = ir.LiteralStructType([_POINTER, _LONG])  # where it starts, and its length in bytes
_OPERATIONS: dict[type, str] = {
    **{ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.LShift: "shl", ast.RShift: "ashr"},
    **{ast.BitAnd: "and_", ast.BitOr: "or_", ast.BitXor: "xor"},
}
_COMPARISONS: dict[type, str] = {
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="},
    **{ast.Eq: "==", ast.NotEq: "!="},
}
# What is used of CPython's stable interface.
_PY_BUFFER = ir.LiteralStructType([_POINTER, _POINTER, _LONG, ir.ArrayType(_POINTER, 8)])
_PYTHON = {
    "PyObject_GetBuffer": ir.FunctionType(_INT, [_POINTER, _POINTER, _INT]),
    "PyBuffer_Release": ir.FunctionType(ir.VoidType(), [_POINTER]),
    "PyLong_AsLongLong": ir.FunctionType(_LONG, [_POINTER]),
    "PyLong_FromLongLong": ir.FunctionType(_POINTER, [_LONG]),
    "PyErr_SetNone": ir.FunctionType(ir.VoidType(), [_POINTER]),
    "PyErr_Occurred": ir.FunctionType(_POINTER, []),
}
_METH_FASTCALL = 0x80


class _PyMethodDef(ctypes.Structure):
    _fields_ = (
        *(("name", ctypes.c_char_p), ("code", ctypes.c_void_p)),
        *(("flags", ctypes.c_int), ("doc", ctypes.c_char_p)),
    )


def compile_kernels(source: str, constants: Mapping[str, Any]) -> dict[str, Callable[..., int]]:
    """Each function of the source, by name. `constants` are the values of its global names."""
    module = ir.Module()
    for name, kind in _PYTHON.items():
        ir.Function(module, kind, name)
        address = ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p)
        binding.add_symbol(name, address.value)
    definitions = [node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef)]
    for definition in definitions:
        _add_entry(_Kernel(module, definition, constants))

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_default_triple().create_target_machine(opt=1)
    code, passes = binding.parse_assembly(str(module)), binding.create_new_module_pass_manager()
    passes.add_sroa_pass()  # puts variables in registers; further passes take more than they save
    options = binding.create_pipeline_tuning_options()
    passes.run(code, binding.create_pass_builder(machine, options))
    engine = binding.create_mcjit_compiler(code, machine)
    engine.finalize_object()
    return {definition.name: _builtin(engine, definition.name) for definition in definitions}


def _builtin(engine: Any, name: str) -> Any:
    instance, address = ctypes.py_object, ctypes.c_void_p
    signature = ctypes.PYFUNCTYPE(instance, address, instance, address)
    entry = _PyMethodDef(name.encode(), engine.get_function_address(f"py_{name}"), _METH_FASTCALL)
    kept_alive = engine, entry  # as the function's `__self__`
    return signature(("PyCFunction_NewEx", ctypes.pythonapi))(
        ctypes.addressof(entry), kept_alive, None
    )


class _Builder(ir.IRBuilder):  # type: ignore[misc]
    def __init__(self, function: ir.Function) -> None:
        super().__init__(function.append_basic_block())
        self._exits: dict[type | None, ir.Block] = {}

    def call_named(self, name: str, *arguments: ir.Value) -> ir.Value:
        return self.call(self.module.globals[name], arguments)

    def leave_if(self, condition: ir.Value, error: type | None = None) -> None:
        """Returns 0, and raises the error, or else the one that has been set."""
        if error not in self._exits:
            self._exits[error] = self.append_basic_block()
            with self.goto_block(self._exits[error]):
                if error:
                    self.call_named("PyErr_SetNone", self.inttoptr(_LONG(id(error)), _POINTER))
                self.ret(self.function.ftype.return_type(None))
        onward = self.append_basic_block()
        self.cbranch(condition, self._exits[error], onward)
        self.position_at_end(onward)

    def leave_if_raised(self) -> None:
        self.leave_if(self.icmp_unsigned("!=", self.call_named("PyErr_Occurred"), _POINTER(None)))


class _Kernel:
    """Translates one function. It knows only as much of viper as the firmware uses."""

    def __init__(
        self, module: ir.Module, definition: ast.FunctionDef, constants: Mapping[str, Any]
    ) -> None:
        self._constants = constants
        kinds = {a.arg: ast.unparse(a.annotation or a) for a in definition.args.args}
        self._items = {name: _ITEMS[kind] for name, kind in kinds.items() if kind in _ITEMS}
        types = {name: _BUFFER if name in self._items else _INT for name in kinds}
        self.function = ir.Function(module, ir.FunctionType(_INT, types.values()), definition.name)
        self.function.linkage = "internal"  # or `add` might be taken for another library's
        self._builder = builder = _Builder(self.function)
        for node in ast.walk(definition):
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                types.setdefault(node.id, _INT)
        self._variables = {name: builder.alloca(kind) for name, kind in types.items()}
        for name, argument in zip(kinds, self.function.args, strict=True):
            builder.store(argument, self._variables[name])
        self._run(definition.body)
        if not builder.block.is_terminated:
            builder.ret(_INT(0))

    def _run(self, statements: Sequence[ast.stmt]) -> None:
        builder = self._builder
        for statement in statements:
            match statement:
                case ast.Expr(ast.Constant()):
                    pass
                case ast.Expr(call):
                    self._value(call)
                case ast.Assign([target], value):
                    self._assign(target, self._value(value))
                case ast.AugAssign(target, operation, value):
                    self._assign(target, self._value(ast.BinOp(target, operation, value)))
                case ast.Return(value) if value:
                    builder.ret(self._value(value))
                case ast.If(test, body, otherwise):
                    with builder.if_else(self._truth(test)) as branches:
                        for branch, block in zip(branches, (body, otherwise), strict=True):
                            with branch:
                                self._run(block)
                case ast.While(test, body, []):
                    self._loop(test, body)
                case ast.For(ast.Name() as i, ast.Call(ast.Name("range"), [stop]), body, []):
                    self._assign(i, _INT(0))  # no kernel changes its counter or its limit
                    advance = ast.AugAssign(i, ast.Add(), ast.Constant(1))
                    self._loop(ast.Compare(i, [ast.Lt()], [stop]), [*body, advance])
                case _:
                    raise SyntaxError(f"cannot compile {ast.unparse(statement)}")

    def _loop(self, test: ast.expr, body: Sequence[ast.stmt]) -> None:
        builder = self._builder
        head, inside, after = (builder.append_basic_block() for _ in range(3))
        builder.branch(head)
        builder.position_at_end(head)
        builder.cbranch(self._truth(test), inside, after)
        builder.position_at_end(inside)
        self._run(body)
        builder.branch(head)
        builder.position_at_end(after)

    def _value(self, node: ast.expr) -> ir.Value:
        builder = self._builder
        match node:
            case ast.Constant(int(number)):
                return _INT(int(number))
            case ast.Name(name) if name in self._variables:
                return builder.load(self._variables[name])
            case ast.Name(name):
                return _INT(self._constants[name])
            case ast.Subscript(ast.Name(name), index):
                item = builder.load(self._address(name, index), typ=self._items[name])
                return builder.zext(item, _INT)
            case ast.UnaryOp(ast.USub(), operand):
                return builder.neg(self._value(operand))
            case ast.BinOp(left, ast.FloorDiv(), right):
                return self._quotient(self._value(left), self._value(right))
            case ast.BinOp(left, operation, right):
                a, b = self._value(left), self._value(right)
                if isinstance(operation, ast.LShift | ast.RShift):
                    builder.leave_if(builder.icmp_unsigned(">", b, _INT(31)), OverflowError)
                return getattr(builder, _OPERATIONS[type(operation)])(a, b)
            case ast.IfExp(test, body, otherwise):
                return builder.select(self._truth(test), self._value(body), self._value(otherwise))
            case ast.Compare(_, [_], _) | ast.BoolOp(ast.Or(), [ast.Compare(), ast.Compare()]):
                return builder.zext(self._truth(node), _INT)
            case ast.Call(ast.Name("int"), [argument]):
                return self._value(argument)
            case ast.Call(ast.Name(name), arguments):
                return builder.call_named(name, *map(self._value, arguments))
        raise SyntaxError(f"cannot compile {ast.unparse(node)}")

    def _truth(self, node: ast.expr) -> ir.Value:
        match node:
            case ast.Compare(left, [comparison], [right]):
                operands = self._value(left), self._value(right)
                return self._builder.icmp_signed(_COMPARISONS[type(comparison)], *operands)
            case ast.BoolOp(ast.Or(), [left, right]):
                return self._builder.or_(self._truth(left), self._truth(right))
        return self._builder.icmp_signed("!=", self._value(node), _INT(0))

    def _quotient(self, a: ir.Value, b: ir.Value) -> ir.Value:
        """Rounded down, where the machine rounds towards 0. No kernel has a negative divisor."""
        builder = self._builder
        builder.leave_if(builder.icmp_signed("<=", b, _INT(0)), ZeroDivisionError)
        return builder.add(builder.sdiv(a, b), builder.ashr(builder.srem(a, b), _INT(31)))

    def _assign(self, target: ast.expr, value: ir.Value) -> None:
        match target:
            case ast.Name(name):
                self._builder.store(value, self._variables[name])
            case ast.Subscript(ast.Name(name), index):
                item = self._builder.trunc(value, self._items[name])
                self._builder.store(item, self._address(name, index))
            case _:
                raise SyntaxError(f"cannot assign to {ast.unparse(target)}")

    def _address(self, name: str, index: ast.expr) -> ir.Value:
        builder, item_bytes = self._builder, _LONG(self._items[name].width // 8)
        buffer = builder.load(self._variables[name])
        offset = builder.mul(builder.zext(self._value(index), _LONG), item_bytes)
        end, length = builder.add(offset, item_bytes), builder.extract_value(buffer, 1)
        builder.leave_if(builder.icmp_unsigned(">", end, length), IndexError)
        return builder.gep(builder.extract_value(buffer, 0), [offset], source_etype=_BYTE)


def _add_entry(kernel: _Kernel) -> None:
    """The function that CPython calls, with an array of objects and its length."""
    function, kind = kernel.function, ir.FunctionType(_POINTER, [_POINTER, _POINTER, _LONG])
    builder = _Builder(ir.Function(function.module, kind, f"py_{function.name}"))
    _, objects, count = builder.function.args
    view, arguments = builder.alloca(_PY_BUFFER), []
    builder.leave_if(builder.icmp_signed("!=", count, _LONG(len(function.args))), TypeError)
    for at, parameter in enumerate(function.args):
        given = builder.load(builder.gep(objects, [_INT(at)], source_etype=_POINTER), typ=_POINTER)
        if parameter.type == _INT:
            arguments.append(builder.trunc(builder.call_named("PyLong_AsLongLong", given), _INT))
            builder.leave_if_raised()
            continue
        builder.call_named("PyObject_GetBuffer", given, view, _INT(0))
        builder.leave_if_raised()
        start, length = (
            builder.load(builder.gep(view, [_INT(0), _INT(field)]), typ=_PY_BUFFER.elements[field])
            for field in (0, 2)
        )
        buffer = builder.insert_value(_BUFFER(None), start, 0)
        arguments.append(builder.insert_value(buffer, length, 1))
        builder.call_named("PyBuffer_Release", view)  # no Python code runs that could resize it
    result = builder.call(function, arguments)
    builder.leave_if_raised()
    builder.ret(builder.call_named("PyLong_FromLongLong", builder.sext(result, _LONG)))
