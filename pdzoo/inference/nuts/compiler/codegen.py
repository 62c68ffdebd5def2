"""The two C functions that nutpie calls: the log density with its gradient, and the outputs."""

import ctypes

import numpy as np
import pytensor
from llvmlite import binding as llvm
from llvmlite import ir
from pytensor.graph import FunctionGraph, clone_replace
from pytensor.graph.rewriting.basic import MergeOptimizer

from pdzoo.inference.nuts.compiler.blueprint import Blueprint, Program, pack
from pdzoo.inference.nuts.compiler.native import entry_points, target_machine
from pdzoo.inference.nuts.compiler.scalars import DOUBLE, INTEGER
from pdzoo.inference.nuts.compiler.tensors import ONE, ZERO, Emitter, Value, scalar
from pdzoo.maths import Tensor

_DOUBLES = DOUBLE.as_pointer()
_DIVERGENCE = INTEGER(3)  # nutpie recovers from a positive status


def compile_program(blueprint: Blueprint) -> Program:
    graph, dims = blueprint.graph(symbolic=True), list(blueprint.lengths)
    coordinates, log_density = list(graph.density.coordinates.values()), graph.density.log_density
    with_gradient = [log_density, *pytensor.grad(log_density, coordinates)]
    outputs = list(graph.density.outputs.values())
    free = [[dims.index(dim) for dim in names] for names in graph.free_dims.values()]
    module = ir.Module()
    for name, results in (("log_density", with_gradient), ("expand", outputs)):
        swaps = {variable: variable.type() for variable in graph.inputs}
        merged = FunctionGraph([*swaps.values(), *coordinates], clone_replace(results, swaps))
        MergeOptimizer().rewrite(merged)
        _emit(module, name, merged, graph.inputs, free)
    program = Program(_machine_code(module), graph.free_dims)
    _check(program, blueprint, coordinates, [*with_gradient, *outputs])
    return program


def _emit(
    module: ir.Module, name: str, graph: FunctionGraph, shared: list[Tensor], free: list[list[int]]
) -> None:
    """log_density(size, point, gradient, logp, buffer); expand(size, count, point, out, buffer)"""
    is_density = name == "log_density"
    signature = [INTEGER, _DOUBLES if is_density else INTEGER, *[_DOUBLES] * 3]
    function = ir.Function(module, ir.FunctionType(INTEGER, signature), name)
    builder = ir.IRBuilder(function.append_basic_block())
    body = builder.append_basic_block()
    builder.branch(body)
    builder.position_at_end(body)
    emit = Emitter(builder)
    if is_density:
        size, point, out, logp, buffer = function.args
    else:
        size, _, point, out, buffer = function.args

    values = emit.evaluate(graph, _unpack(emit, point, buffer, shared, free))
    cursor, status = out, ZERO
    if is_density:
        emit.write(values.pop(0), logp)
    for value in values:
        emit.write(value, cursor)
        cursor = builder.gep(cursor, [emit.size(value.shape)])
    if is_density:
        total = builder.fadd(builder.load(logp), emit.sum(emit.array(out, [size])).at([]))
        finite = builder.fcmp_ordered("==", builder.fsub(total, total), DOUBLE(0))
        status = builder.select(finite, ZERO, _DIVERGENCE)
    emit.free()
    builder.ret(status)


def _unpack(
    emit: Emitter, point: ir.Value, buffer: ir.Value, shared: list[Tensor], free: list[list[int]]
) -> list[Value]:
    """The graph's inputs, from the layout of `blueprint.pack` and from nutpie's flat point."""
    builder, values = emit.builder, []
    header = (builder.load(builder.gep(buffer, [INTEGER(slot)])) for slot in range(10**6))
    for variable in shared:
        if variable.ndim:
            start, *shape = (emit.whole(next(header)) for _ in range(1 + variable.ndim))
            values.append(emit.array(builder.gep(buffer, [start]), shape))
        else:
            values.append(scalar(next(header)))
    for dims in free:
        shape = [emit.whole(values[dim].at([])) for dim in dims]
        values.append(emit.array(point, shape))
        point = builder.gep(point, [emit.size(shape) if shape else ONE])
    return values


def _machine_code(module: ir.Module) -> bytes:
    machine = target_machine()
    parsed = llvm.parse_assembly(str(module))
    parsed.triple, parsed.data_layout = machine.triple, str(machine.target_data)
    parsed.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    # The loops are short, so these would cost seconds of compilation and save nothing.
    options.loop_unrolling = options.loop_vectorization = options.loop_interleaving = False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(parsed, passes)
    return machine.emit_object(parsed)


def _check(
    program: Program, blueprint: Blueprint, coordinates: list[Tensor], results: list[Tensor]
) -> None:
    """Refuse machine code that does not give PyTensor's own numbers at a random point."""
    rng = np.random.default_rng(0)
    shapes = [blueprint.shape(dims) for dims in program.free_dims.values()]
    values = [np.asarray(rng.uniform(-1, 1, shape)) for shape in shapes]
    plain = pytensor.compile.mode.Mode(linker="py", optimizer=None)
    function = pytensor.function(coordinates, results, mode=plain)
    with np.errstate(all="ignore"):
        expected = np.concatenate([np.ravel(result) for result in function(*values)])

    point, buffer = np.concatenate([value.ravel() for value in values]), pack(blueprint)
    found = np.full_like(expected, np.nan)
    entry = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_size_t] * 5)
    log_density, expand = (entry(item.address) for item in entry_points(program.code))
    logp, gradient, outputs = (part.ctypes.data for part in np.split(found, [1, 1 + point.size]))
    log_density(point.size, point.ctypes.data, gradient, logp, buffer.ctypes.data)
    expand(point.size, 0, point.ctypes.data, outputs, buffer.ctypes.data)
    if not np.allclose(found, expected, rtol=1e-6, atol=1e-6):
        raise ArithmeticError("the compiled model differs from the PyMC model")
