"""A description of the public surface. At a release, run this to write surface.json anew."""

import dataclasses
import inspect
import json
from pathlib import Path

import click

import pyconceal
import pyconceal.cli
import pyconceal.lab

PLAIN = bool | int | float | str | None


def parameters(function):
    """Each as its name, its kind and its default, in order."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # an exception class, which has no signature of its own
        return []
    return [[p.name, p.kind.name, default_of(p)] for p in found if not p.name.startswith("_")]


def default_of(parameter):
    if parameter.default is parameter.empty:
        return "required"
    return repr(parameter.default) if isinstance(parameter.default, PLAIN) else "optional"


def python_names():
    """The parameters of each public function, class and method. None for other attributes."""
    found = {}
    for module in (pyconceal, pyconceal.lab):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(thing)
            if dataclasses.is_dataclass(thing):
                found |= {f"{path}.{field.name}": None for field in dataclasses.fields(thing)}
            for member in vars(thing) if isinstance(thing, type) else ():
                value = getattr(thing, member, None)
                found[f"{path}.{member}"] = parameters(value) if callable(value) else None
    return {path: value for path, value in found.items() if "._" not in path}


def flags():
    """For each flag of each command: whether it takes a value, and the choices if it has any."""
    (group,) = (value for value in vars(pyconceal.cli).values() if isinstance(value, click.Group))
    context, found = click.Context(group), {}
    for name in group.list_commands(context):
        for option in group.get_command(context, name).params:
            if isinstance(option, click.Option):
                for flag in (*option.opts, *option.secondary_opts):
                    choices = [*getattr(option.type, "choices", ())]
                    found[f"{name} {flag}"] = [not (option.is_flag or option.count), choices]
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in (python_names() | flags()).items())
    Path(__file__).with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
