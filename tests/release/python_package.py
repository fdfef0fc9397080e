"""What the Python package promises: names, signatures with their defaults, the words that an
argument takes, base classes, attributes, and the fields that a named tuple unpacks to."""

import ast
import importlib
import inspect
import re
import sys
import typing

from installation import BUILD

PROTOCOLS = ("__len__", "__getitem__", "__iter__", "__getstate__", "__setstate__")


def function_lines(name, function):
    signature = inspect.signature(function)
    parameters = [p for p in signature.parameters.values() if p.name != "self"]
    bare = [p.replace(annotation=p.empty) for p in parameters]
    yield f"def {name}{inspect.Signature(bare)}"
    for parameter in parameters:
        if typing.get_origin(parameter.annotation) is typing.Literal:
            for word in typing.get_args(parameter.annotation):
                yield f"{name} takes {parameter.name}={word!r}"


def member_lines(owner):
    """The lines for what one class defines, without its bases."""
    for name, member in vars(owner).items():
        if name.startswith("_") and name not in PROTOCOLS:
            continue
        if inspect.isfunction(member):
            yield from function_lines(name, member)
        else:
            yield f"has {name}"
        if isinstance(member, property) and member.fset:
            yield f"sets {name}"
    yield from (f"has {name}" for name in inspect.get_annotations(owner) if name != "_")
    for node in ast.walk(ast.parse(inspect.getsource(owner))):
        is_stored = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if is_stored and re.fullmatch(r"self\.[a-z]\w*", ast.unparse(node)):
            yield f"has {node.attr}"


def is_made_by_users(kind):
    """A class that is made from a private handle comes only as a result."""
    if issubclass(kind, Exception) or typing.Protocol in kind.__bases__:
        return False
    return "Handle" not in str(inspect.signature(kind))


def class_lines(kind, inherited):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("fairsplit")]
    for base in kind.__mro__[1:-1]:
        if base in ours or base.__module__ == "builtins":
            yield f"is a {base.__name__}"
    if issubclass(kind, tuple):
        yield f"unpacks to {', '.join(kind._fields)}"
    if is_made_by_users(kind):
        yield from function_lines("__init__", kind)
    for owner in ours if inherited else [kind]:
        overridden = {name for heir in ours[: ours.index(owner)] for name in vars(heir)}
        for line in member_lines(owner):
            if not overridden & set(re.findall(r"^(?:def )?(\w+)(?:\(| takes)", line)):
                yield line


def describe(inherited=False):
    """A baseline leaves out what a class inherits, since its base has those lines."""
    sys.path.insert(0, str(BUILD / "python"))
    package = importlib.import_module("fairsplit")
    errors = [name for name in vars(package.errors) if not name.startswith("_")]
    sections = {"fairsplit": [], "fairsplit.errors": [f"has {name}" for name in errors]}
    for name in package.__all__:
        value = getattr(package, name)
        if inspect.isclass(value):
            sections[name] = list(dict.fromkeys(class_lines(value, inherited)))
        elif inspect.isfunction(value):
            sections["fairsplit"] += function_lines(name, value)
        else:
            sections["fairsplit"].append(f"has {name}")
    sections["fairsplit"] += [f"has {name}" for name in ["__version__"] if hasattr(package, name)]
    return sections


def parameters_of(line):
    """The names that may be passed by position, and the default of each name, or None."""
    arguments = ast.parse(f"{line}: pass").body[0].args
    positional = [a.arg for a in arguments.posonlyargs + arguments.args]
    defaults = [None] * (len(positional) - len(arguments.defaults)) + arguments.defaults
    names = positional + [a.arg for a in arguments.kwonlyargs]
    values = [value and ast.unparse(value) for value in defaults + arguments.kw_defaults]
    return positional, dict(zip(names, values, strict=True)), len(arguments.posonlyargs)


def takes_the_same_calls(old, new):
    old_order, old_defaults, old_unnamed = parameters_of(old)
    new_order, new_defaults, new_unnamed = parameters_of(new)
    return (
        new_order[: len(old_order)] == old_order
        and new_unnamed <= old_unnamed
        and old_defaults.keys() <= new_defaults.keys()
        and all(value in (None, new_defaults[name]) for name, value in old_defaults.items())
        and all(value or name in old_defaults for name, value in new_defaults.items())
    )


def holds(line, today):
    if not line.startswith("def "):
        return line in today
    start = line[: line.index("(") + 1]
    return any(takes_the_same_calls(line, new) for new in today if new.startswith(start))


def breaks(baseline):
    today = describe(inherited=True)
    return [
        f"{section}: {line}"
        for section, lines in baseline.items()
        for line in lines
        if not holds(line, today.get(section, []))
    ]
