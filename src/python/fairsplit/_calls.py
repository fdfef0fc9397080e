"""Makes errors name the public call and the argument that the user wrote.

A failure starts in C, in NumPy or in an inner call, none of which knows those names. So every
public call is wrapped, and the outermost one rewords what is raised. Its arguments are examined
only after a failure, so a good call pays next to nothing.
"""

import dataclasses
import functools
import inspect
import operator
import typing
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import NoneType, UnionType
from typing import Any, Literal

import numpy as np

from ._names import in_python_terms
from .errors import Error


class _WrongObjectError(TypeError, AttributeError):
    """A TypeError that programs may also catch as the AttributeError that it replaces."""


def _require(condition: object) -> None:
    if not condition:
        raise TypeError


def _as_reals(value: Any) -> None:
    np.asarray(value).astype(np.float64, casting="same_kind", copy=False)


def _as_pair(value: Any) -> None:
    _require(isinstance(value, tuple | list))
    for part in value:
        _as_reals(part)


def _requirement(annotation: Any) -> tuple[str, Callable[[Any], object]]:
    """What an annotation asks for, in words and as a function that raises if it is not met."""
    origin = typing.get_origin(annotation)
    simple: dict[Any, tuple[str, Callable[[Any], object]]] = {
        bool: ("true or false", bool),
        int: ("an integer", operator.index),
        float: ("a real number that a double can hold", float),
        str: ("a string", str.encode),
        Literal: ("a string", str.encode),
        Callable: ("callable", lambda value: _require(callable(value))),
        Sequence: ("a list or a tuple", lambda value: _require(isinstance(value, list | tuple))),
        tuple: ("a pair of arrays of real numbers", _as_pair),
    }
    if (origin or annotation) in simple:
        return simple[origin or annotation]
    if hasattr(annotation, "py2f"):
        return "an mpi4py communicator", operator.attrgetter("py2f")
    if inspect.isclass(annotation) and annotation.__module__.startswith("fairsplit"):
        words = f"a fairsplit.{annotation.__name__.removeprefix('Base')}"
        return words, lambda value: _require(isinstance(value, annotation))
    return "a rectangular array of real numbers", _as_reals


def _description(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"an array of {value.dtype} and shape {value.shape}"
    return f"{value!r:.40}" if isinstance(value, NoneType | str | float) else type(value).__name__


def _misfits(name: str, annotation: Any, value: Any) -> Iterator[str]:
    """Says why a value does not fit its annotation, if it does not."""
    if typing.get_origin(annotation) in (typing.Union, UnionType):
        members = typing.get_args(annotation)
        if value is None and NoneType in members:
            return
        members = tuple(member for member in members if member is not NoneType)
        annotation = members[0] if len(members) == 1 else np.ndarray
    words, check = _requirement(annotation)
    try:
        check(value)
    except Exception:
        yield f"{name} must be {words}, not {_description(value)}"
    else:
        for field in dataclasses.fields(value) if dataclasses.is_dataclass(value) else ():
            yield from _misfits(f"{name}.{field.name}", field.type, getattr(value, field.name))


class _Call(typing.NamedTuple):
    function: Callable[..., Any]
    args: tuple[Any, ...]
    kwargs: dict[str, Any]

    def name(self) -> str:
        owner, _, name = self.function.__qualname__.rpartition(".")
        words = [type(self.args[0]).__name__] if owner and self.args else []
        return ".".join(words if name == "__init__" else [*words, name])

    def arguments(self) -> dict[str, tuple[Any, Any]]:
        """The annotation and value of each, and of the options that the object reads at a run."""
        signature = inspect.signature(self.function)
        bound = signature.bind(*self.args, **self.kwargs)
        bound.apply_defaults()
        found = {n: (signature.parameters[n].annotation, v) for n, v in bound.arguments.items()}
        if "self" in found:
            owner = found.pop("self")[1]
            for name, parameter in inspect.signature(type(owner)).parameters.items():
                if name in ("r", "bodies") and name in vars(owner):
                    found.setdefault(name, (parameter.annotation, vars(owner)[name]))
        return found


_outermost: ContextVar[_Call | None] = ContextVar("fairsplit call", default=None)


def reworded(error: Exception) -> Exception:
    """The error as the user should see it. It keeps every built-in class that it had."""
    call = _outermost.get()
    if call is None or hasattr(error, "_is_reworded"):
        return error
    try:
        arguments = call.arguments()
    except TypeError:
        return error  # Python has named the call that lacks an argument, or has one too many.
    if isinstance(error, Error):
        error.args = (f"{call.name()}: {in_python_terms(str(error), arguments)}",)
    else:
        misfits = (text for n, given in arguments.items() for text in _misfits(n, *given))
        if not (misfit := next(misfits, None)):
            return error
        kind: type[Any] = next(k for k in type(error).__mro__ if "numpy" not in k.__module__)
        error = (_WrongObjectError if kind is AttributeError else kind)(f"{call.name()}: {misfit}")
    vars(error)["_is_reworded"] = True
    return error


def _wrapped(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        if _outermost.get() is not None:
            return function(*args, **kwargs)
        token = _outermost.set(_Call(function, args, kwargs))
        try:
            return function(*args, **kwargs)
        except Exception as error:
            if (better := reworded(error)) is error:
                raise
            raise better from None
        finally:
            _outermost.reset(token)

    return call


def _wrap_class(kind: type) -> None:
    for name, member in list(vars(kind).items()):
        if name.startswith("_") and name not in ("__init__", "__getitem__"):
            continue
        if inspect.isfunction(member):
            setattr(kind, name, _wrapped(member))
        elif isinstance(member, property) and member.fget:
            setter = _wrapped(member.fset) if member.fset else None
            setattr(kind, name, property(_wrapped(member.fget), setter))


def wrap_public(package: dict[str, Any], names: list[str]) -> None:
    """Wraps the functions, and the constructors, methods and properties of the classes."""
    for name in names:
        subject = package[name]
        if inspect.isfunction(subject):
            package[name] = _wrapped(subject)
            # pickle finds a function by its module and name, and multiprocessing pickles.
            package[name].__module__ = package["__name__"]
        elif inspect.isclass(subject) and typing.Protocol not in subject.__bases__:
            _wrap_class(subject)


@contextmanager
def about(name: str) -> Iterator[None]:
    """Puts the name of an argument before what the library says of it inside the block."""
    try:
        yield
    except Error as error:
        if not str(error).startswith(f"{name} "):
            error.args = (f"{name}: {error}",)
        raise


@contextmanager
def users_code() -> Iterator[None]:
    """For a callback, whose own calls are outermost ones."""
    token = _outermost.set(None)
    try:
        yield
    finally:
        _outermost.reset(token)
