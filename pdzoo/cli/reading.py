"""The flags that say how to read DATA, shared by every command that takes it."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from typer import Option

from pdzoo.cli.options import listed

_FLAGS: dict[str, tuple[Any, Any]] = {
    "grades": (Annotated[str | None, Option(metavar="A,BBB", help="Use only these grades.")], None),
    "year": (Annotated[int | None, Option(help="Use only this year.")], None),
    "years": (Annotated[str | None, Option(metavar="2000-2024", help="Use only these.")], None),
    "grade_order": (
        Annotated[str | None, Option(metavar="A,B,C", help="Every grade, best first.")],
        None,
    ),
    "merge_notches": (
        Annotated[bool, Option("--merge-notches", help="Add BBB+, BBB and BBB- up as BBB.")],
        False,
    ),
    "pool": (Annotated[bool, Option("--pool", help="Add the grades up as one portfolio.")], False),
}


def reads_data(command: Callable[..., None]) -> Callable[..., None]:
    """Give `command` these flags. Its argument `reading` gets them, as keywords for `read`."""

    @wraps(command)
    def with_flags(**given: Any) -> None:
        reading = {name: value for name in _FLAGS if (value := given.pop(name)) != _FLAGS[name][1]}
        for name in {"grades", "grade_order"} & set(reading):
            reading[name] = listed(reading[name])
        command(**given, reading=reading)

    signature = inspect.signature(command)
    own = [parameter for parameter in signature.parameters.values() if parameter.name != "reading"]
    flags = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)
        for name, (kind, default) in _FLAGS.items()
    ]
    vars(with_flags)["__signature__"] = signature.replace(parameters=[*own, *flags])
    with_flags.__annotations__ = {p.name: p.annotation for p in (*own, *flags)}
    return with_flags
