"""The fields of `FileOptions` as flags. Every command that reads a network has them."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, get_args

from typer import Option

from greenisp.file_options import FileOptions


def with_file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each field as an option, in place of the command's parameter `files`."""
    own = dict(inspect.signature(command).parameters)
    if own.pop("files", None) is None:
        return command
    fields = inspect.signature(FileOptions).parameters

    @wraps(command)
    def run(**arguments: Any) -> None:
        files = FileOptions(**{name: arguments.pop(name) for name in fields})
        command(**arguments, files=files)

    parameters = [*own.values(), *map(_as_flag, fields.values())]
    run.__dict__["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _as_flag(field: inspect.Parameter) -> inspect.Parameter:
    kind, described = get_args(field.annotation)
    flag = "--" + field.name.replace("_", "-")
    option = Option(flag, metavar=described.metavar, help=described.text)
    return field.replace(annotation=Annotated[kind, option])
