"""PyTensor's tensor operations in LLVM, as loops over lengths known only at run time."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import reduce

import numpy as np
from llvmlite import ir
from numpy.typing import ArrayLike
from pytensor.graph import Apply, Constant, FunctionGraph, Variable
from pytensor.scalar import ScalarOp
from pytensor.tensor.subtensor import indices_from_subtensor

from pdzoo.inference.nuts.compiler.scalars import DOUBLE, INTEGER, apply_scalar, call

Index = list[ir.Value]  # a position along each axis, or each axis's length
ZERO, ONE = INTEGER(0), INTEGER(1)
_UNCHANGED = {"ViewOp", "DisconnectedGrad", "ScalarFromTensor", "TensorFromScalar", "SpecifyShape"}
_UNCHANGED |= {"CheckParameterValue"}  # parameters are validated before they get here


@dataclass(frozen=True)
class Value:
    """A tensor: its lengths, and a function that emits the code for one element."""

    shape: Index
    at: Callable[[Index], ir.Value]


def scalar(value: ir.Value, ndim: int = 0) -> Value:
    return Value([ONE] * ndim, lambda _: value)


class Emitter:
    def __init__(self, builder: ir.IRBuilder) -> None:
        self.builder = builder
        self.allocations: list[ir.Value] = []

    def whole(self, value: ir.Value) -> ir.Value:
        return self.builder.fptosi(value, INTEGER)

    def size(self, shape: Index) -> ir.Value:
        return reduce(self.builder.mul, shape, ONE)

    def element(self, pointer: ir.Value, shape: Index, index: Index) -> ir.Value:
        offset = ZERO
        for length, position in zip(shape, index, strict=True):
            offset = self.builder.add(self.builder.mul(offset, length), position)
        return self.builder.gep(pointer, [offset])

    def array(self, pointer: ir.Value, shape: Index) -> Value:
        return Value(shape, lambda index: self.builder.load(self.element(pointer, shape, index)))

    @contextmanager
    def _loop(self, length: ir.Value) -> Iterator[ir.Value]:
        builder, before = self.builder, self.builder.block
        test, body, after = (builder.append_basic_block() for _ in range(3))
        builder.branch(test)
        builder.position_at_end(test)
        position = builder.phi(INTEGER)
        position.add_incoming(ZERO, before)
        builder.cbranch(builder.icmp_signed("<", position, length), body, after)
        builder.position_at_end(body)
        yield position
        position.add_incoming(builder.add(position, ONE), builder.block)
        builder.branch(test)
        builder.position_at_end(after)

    @contextmanager
    def loops(self, shape: Index) -> Iterator[Index]:
        with ExitStack() as stack:
            yield [ZERO if n is ONE else stack.enter_context(self._loop(n)) for n in shape]

    def write(self, value: Value, pointer: ir.Value) -> None:
        with self.loops(value.shape) as index:
            self.builder.store(value.at(index), self.element(pointer, value.shape, index))

    def _new_array(self, value: Value) -> ir.Value:
        if all(length is ONE for length in value.shape):
            with self.builder.goto_entry_block():
                pointer = self.builder.alloca(DOUBLE)
        else:
            size = self.builder.mul(self.size(value.shape), INTEGER(8))
            pointer = call(self.builder, "malloc", DOUBLE.as_pointer(), size)
            self.allocations.append(pointer)
        self.write(value, pointer)
        return pointer

    def stored(self, value: Value) -> Value:
        """The same tensor, computed once here and not at each use."""
        if all(length is ONE for length in value.shape):
            return scalar(value.at([ZERO] * len(value.shape)), len(value.shape))
        return self.array(self._new_array(value), value.shape)

    def sum(self, value: Value) -> Value:
        return self._reduce(value, None, add=True)

    def free(self) -> None:
        for pointer in self.allocations:
            call(self.builder, "free", ir.VoidType(), pointer)

    def evaluate(self, graph: FunctionGraph, inputs: list[Value]) -> list[Value]:
        known = dict(zip(graph.inputs, inputs, strict=True))
        nodes = graph.toposort()
        reads = Counter([*graph.outputs, *(x for node in nodes for x in _read_by(node))])

        def value_of(variable: Variable) -> Value:
            return (
                self._constant(variable.data) if isinstance(variable, Constant) else known[variable]
            )

        for node in nodes:
            value, (output,) = self._apply(node, value_of), node.outputs
            static = zip(output.type.shape if value.shape else (), value.shape, strict=True)
            value = Value([ONE if fixed == 1 else length for fixed, length in static], value.at)
            if type(node.op).__name__ == "Elemwise" and len(_read_by(node)) == len(node.inputs):
                # Left as a formula only if each element is wanted once, by the next loop.
                clients = [client for client, _ in graph.clients[output]]
                spread = any(_spreads(client, output) for client in clients)
                if reads[output] > 1 or spread or all(n is ONE for n in value.shape):
                    value = self.stored(value)
            known[output] = value
        return [value_of(output) for output in graph.outputs]

    def _constant(self, data: ArrayLike) -> Value:
        data = np.asarray(data, float)
        if data.size == 1:
            return scalar(DOUBLE(data.item()), data.ndim)
        if data.ndim > 1:
            raise NotImplementedError("a constant matrix")
        return self._vector([DOUBLE(number) for number in data.tolist()])

    def _vector(self, elements: list[ir.Value]) -> Value:
        def at(index: Index) -> ir.Value:
            chosen = DOUBLE(0)
            for position, element in enumerate(elements):
                here = self.builder.icmp_signed("==", index[0], INTEGER(position))
                chosen = self.builder.select(here, element, chosen)
            return chosen

        return Value([ONE if len(elements) == 1 else INTEGER(len(elements))], at)

    def _apply(self, node: Apply, value_of: Callable[[Variable], Value]) -> Value:
        op, name, builder = node.op, type(node.op).__name__, self.builder
        if name in _UNCHANGED:
            return value_of(node.inputs[0])
        x = [value_of(variable) for variable in node.inputs]
        match name:
            case "Elemwise":
                return self._elementwise(op.scalar_op, x)
            case "DimShuffle":
                order = list(op.new_order)
                axes = range(len(x[0].shape))
                return Value(
                    [ONE if axis == "x" else x[0].shape[axis] for axis in order],
                    lambda i: x[0].at([i[order.index(a)] if a in order else ZERO for a in axes]),
                )
            case "Sum" | "All":
                return self._reduce(x[0], op.axis, name == "Sum")
            case "Blockwise" if type(op.core_op).__name__ == "Dot" and op.batch_ndim(node) == 0:
                return self._matrix_product(*x)
            case "CumOp" if op.mode == "add" and len(x[0].shape) == 1:
                return self._running_sum(x[0])
            case "Shape":
                return self._vector([builder.sitofp(length, DOUBLE) for length in x[0].shape])
            case "Shape_i":
                return scalar(builder.sitofp(x[0].shape[op.i], DOUBLE))
            case "MakeVector":
                return self._vector([element.at([]) for element in x])
            case "Alloc":
                shape = [self.whole(length.at([])) for length in x[1:]]
                return Value(shape, lambda index: _broadcast(x[0], index))
            case "Subtensor":
                indices = indices_from_subtensor(node.inputs[1:], op.idx_list)
                if _reverses_a_vector(indices, x[0]):
                    last = builder.sub(x[0].shape[0], ONE)
                    return Value(x[0].shape, lambda index: x[0].at([builder.sub(last, index[0])]))
                shape, place = self._window(x[0], indices, value_of)
                return Value(shape, lambda index: x[0].at(place(index)))
            case "IncSubtensor" if not op.set_instead_of_inc:
                indices = indices_from_subtensor(node.inputs[2:], op.idx_list)
                shape, place = self._window(x[0], indices, value_of)
                pointer = self._new_array(x[0])
                with self.loops(shape) as index:
                    target, amount = (
                        self.element(pointer, x[0].shape, place(index)),
                        _broadcast(x[1], index),
                    )
                    builder.store(builder.fadd(builder.load(target), amount), target)
                return self.array(pointer, x[0].shape)
        raise NotImplementedError(f"the operation {name}")

    def _elementwise(self, op: ScalarOp, x: list[Value]) -> Value:
        lengths = zip(*(value.shape for value in x), strict=True)
        shape = [next((n for n in axis if n is not ONE), ONE) for axis in lengths]
        if type(op).__name__ == "Second":
            return Value(shape, lambda index: _broadcast(x[1], index))
        return Value(shape, lambda i: apply_scalar(self.builder, op, [_broadcast(v, i) for v in x]))

    def _reduce(self, value: Value, axes: Sequence[int] | None, add: bool) -> Value:
        builder = self.builder
        kept = [] if axes is None else [a for a in range(len(value.shape)) if a not in axes]
        shape = [value.shape[axis] for axis in kept]
        pointer = self._new_array(Value(shape, lambda _: DOUBLE(0 if add else 1)))
        with self.loops(value.shape) as index:
            term, total = value.at(index), self.element(pointer, shape, [index[a] for a in kept])
            combine = builder.fadd if add else builder.fmul
            builder.store(combine(builder.load(total), term), total)
        return self.array(pointer, shape)

    def _matrix_product(self, left: Value, right: Value) -> Value:
        inner = right.shape[0] if left.shape[1] is ONE else left.shape[1]

        def term(index: Index) -> ir.Value:
            row, column, step = index
            return self.builder.fmul(
                _broadcast(left, [row, step]), _broadcast(right, [step, column])
            )

        return self._reduce(Value([left.shape[0], right.shape[1], inner], term), [2], add=True)

    def _running_sum(self, vector: Value) -> Value:
        builder, pointer, total = (
            self.builder,
            self._new_array(vector),
            self._new_array(scalar(DOUBLE(0))),
        )
        with self.loops(vector.shape) as index:
            element = self.element(pointer, vector.shape, index)
            builder.store(builder.fadd(builder.load(total), builder.load(element)), total)
            builder.store(builder.load(total), element)
        return self.array(pointer, vector.shape)

    def _window(
        self,
        value: Value,
        indices: Sequence[Variable | slice],
        value_of: Callable[[Variable], Value],
    ) -> tuple[Index, Callable[[Index], Index]]:
        """The shape of `value[indices]`, and the map from its indices to those of `value`."""
        builder, shape, starts, sliced = self.builder, [], [], []

        def position(index: Variable, length: ir.Value) -> ir.Value:
            number = self.whole(value_of(index).at([]))
            negative = builder.icmp_signed("<", number, ZERO)
            return builder.select(negative, builder.add(number, length), number)

        padded = [*indices, *[slice(None)] * (len(value.shape) - len(indices))]
        for index, length in zip(padded, value.shape, strict=True):
            sliced.append(isinstance(index, slice))
            if not sliced[-1]:
                starts.append(position(index, length))
                continue
            if index.step is not None:
                raise NotImplementedError("a slice with a step")
            starts.append(ZERO if index.start is None else position(index.start, length))
            stop = length if index.stop is None else position(index.stop, length)
            shape.append(stop if starts[-1] is ZERO else builder.sub(stop, starts[-1]))

        def place(index: Index) -> Index:
            steps = iter(index)
            pairs = zip(starts, sliced, strict=True)
            return [builder.add(start, next(steps)) if moves else start for start, moves in pairs]

        return shape, place


def _reverses_a_vector(indices: Sequence[Variable | slice], value: Value) -> bool:
    """Whether the indices are [::-1], as in the gradient of a running sum."""
    index = indices[0]
    if len(value.shape) != 1 or not isinstance(index, slice):
        return False
    return index.start is None and index.stop is None and getattr(index.step, "data", None) == -1


def _broadcast(value: Value, index: Index) -> ir.Value:
    trailing = index[len(index) - len(value.shape) :]
    return value.at([ZERO if n is ONE else i for n, i in zip(value.shape, trailing, strict=True)])


def _read_by(node: Apply) -> list[Variable]:
    """The inputs whose elements a node reads; of the others it wants only the shape."""
    if type(node.op).__name__ in ("Shape", "Shape_i"):
        return []
    fills = type(getattr(node.op, "scalar_op", None)).__name__ == "Second"
    return node.inputs[1:] if fills else node.inputs


def _spreads(client: Apply, variable: Variable) -> bool:
    """Whether `client` may read an element of `variable` more than once."""
    name = type(client.op).__name__
    if variable not in _read_by(client) or name in ("Sum", "All", "Output"):
        return False
    fused = name == "Elemwise" and len(_read_by(client)) == len(client.inputs)
    return not fused or client.outputs[0].type.broadcastable != variable.type.broadcastable
