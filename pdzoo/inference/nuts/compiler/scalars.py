"""PyTensor's scalar operations in LLVM. Every value is a double: truth is 1, integers are exact."""

from functools import reduce
from typing import TYPE_CHECKING

from llvmlite import ir

if TYPE_CHECKING:
    from pytensor.scalar import ScalarOp


DOUBLE, INTEGER = ir.DoubleType(), ir.IntType(64)
_ARITHMETIC = {"Add": "fadd", "Sub": "fsub", "Mul": "fmul", "TrueDiv": "fdiv", "AND": "fmul"}
_COMPARISONS = {"LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "EQ": "==", "NEQ": "!="}
_FUNCTIONS = {
    "Exp": "llvm.exp.f64",
    "Log": "llvm.log.f64",
    "Sqrt": "llvm.sqrt.f64",
    "Abs": "llvm.fabs.f64",
    "Log1p": "log1p",
    "Expm1": "expm1",
    "Erfc": "erfc",
    "GammaLn": "lgamma",
}


def call(
    builder: ir.IRBuilder, name: str, returns: ir.Type, *arguments: ir.Value, **options: object
) -> ir.Value:
    signature = ir.FunctionType(returns, [argument.type for argument in arguments])
    function = builder.module.globals.get(name) or ir.Function(builder.module, signature, name)
    return builder.call(function, arguments, **options)


def _digamma(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """Digamma for x above 0: seven steps of the recurrence, then the asymptotic series."""
    total = DOUBLE(0)
    for _ in range(7):
        total, x = builder.fsub(total, builder.fdiv(DOUBLE(1), x)), builder.fadd(x, DOUBLE(1))
    inverse, series = builder.fdiv(DOUBLE(1), x), DOUBLE(0)
    for coefficient in (-1 / 132, 1 / 240, -1 / 252, 1 / 120, -1 / 12):
        series = builder.fmul(
            builder.fadd(series, DOUBLE(coefficient)), builder.fmul(inverse, inverse)
        )
    leading = builder.fsub(
        call(builder, "llvm.log.f64", DOUBLE, x), builder.fmul(DOUBLE(0.5), inverse)
    )
    return builder.fadd(builder.fadd(leading, series), total)


def apply_scalar(builder: ir.IRBuilder, op: "ScalarOp", x: list[ir.Value]) -> ir.Value:
    name = type(op).__name__.removeprefix("Scalar")
    zero, one = DOUBLE(0), DOUBLE(1)

    def holds(relation: str, left: ir.Value, right: ir.Value) -> ir.Value:
        compare = builder.fcmp_unordered if relation == "!=" else builder.fcmp_ordered
        return compare(relation, left, right)

    def either(relation: str, left: ir.Value, right: ir.Value) -> ir.Value:
        return builder.select(holds(relation, left, right), left, right)

    if name in _ARITHMETIC:
        return reduce(getattr(builder, _ARITHMETIC[name]), x)
    if name in _COMPARISONS:
        return builder.uitofp(holds(_COMPARISONS[name], *x), DOUBLE)
    if name in _FUNCTIONS:
        return call(builder, _FUNCTIONS[name], DOUBLE, *x)
    match name:
        case "Identity":
            return x[0]
        case "Cast" if op.o_type.dtype == "bool":
            return builder.uitofp(holds("!=", x[0], zero), DOUBLE)
        case "Cast":
            whole = "int" in op.o_type.dtype
            return call(builder, "llvm.trunc.f64", DOUBLE, x[0]) if whole else x[0]
        case "Neg":
            return builder.fneg(x[0])
        case "Sign":
            return builder.fsub(*(builder.uitofp(holds(side, x[0], zero), DOUBLE) for side in "><"))
        case "Sqr":
            return builder.fmul(x[0], x[0])
        case "Reciprocal":
            return builder.fdiv(one, x[0])
        case "Pow":  # the flags let constant powers become products and roots
            return call(builder, "llvm.pow.f64", DOUBLE, *x, fastmath=("afn", "nsz", "ninf"))
        case "Sigmoid":
            decay = call(builder, _FUNCTIONS["Exp"], DOUBLE, builder.fneg(x[0]))
            return builder.fdiv(one, builder.fadd(one, decay))
        case "Psi":
            return _digamma(builder, x[0])
        case "Softplus":
            size = call(builder, _FUNCTIONS["Abs"], DOUBLE, x[0])
            decay = call(builder, _FUNCTIONS["Exp"], DOUBLE, builder.fneg(size))
            return builder.fadd(either(">", x[0], zero), call(builder, "log1p", DOUBLE, decay))
        case "Switch":
            return builder.select(holds("!=", x[0], zero), x[1], x[2])
        case "Maximum" | "OR":
            return either(">", *x)
        case "Minimum":
            return either("<", *x)
        case "Clip":
            return either("<", either(">", x[0], x[1]), x[2])
    raise NotImplementedError(f"the scalar operation {name}")
