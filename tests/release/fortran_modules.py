"""What the Fortran modules promise. The baseline has a line for each constant, type and specific
procedure, the last under its generic name:

    constant NAME = VALUE
    type NAME(COMPONENT: DECLARATION; ...)
    [abstract] [pure] subroutine NAME(ARGUMENT: DECLARATION; ...)
    [abstract] [pure] function NAME(ARGUMENT: DECLARATION; ...) -> DECLARATION

From these lines comes a program that uses everything as a user of the release could have. The
promise holds if it compiles.
"""

import re
import textwrap

from installation import BUILD, CACHE
from releases import complaints

LINE = re.compile(r"(abstract )?(pure )?(type|subroutine|function) (\w+)\((.*?)\)(?: -> (.*))?")


def declare(name, declaration):
    return f"{', '.join(declaration.split())} :: {name}"


def unit(heading, arguments, body):
    """A procedure that has these dummy arguments."""
    declarations = [declare(*argument) for argument in arguments.items()]
    return [f"{heading}({', '.join(arguments)})", *declarations, *body, "end"]


def receiver(name, declaration):
    """A subroutine that takes only values of this type, kind and rank."""
    plain = re.sub(r" (allocatable|pointer|contiguous)", "", declaration)
    plain = plain.replace("character(:)", "character(*)")
    return unit(f"pure subroutine {name}", {"x": f"{plain} intent(in)"}, [])


def calls(name, arguments):
    """By position and by keyword, with and without the optional arguments."""
    required = [a for a, declaration in arguments.items() if "optional" not in declaration]
    for given in (arguments, [f"{a}={a}" for a in arguments], [f"{a}={a}" for a in required]):
        yield f"{name}({', '.join(given)})"


def use_of_type(tag, name, components):
    lines = [f"call {tag}_{c}(x%{c})" for c in components]
    lines = unit(f"subroutine {tag}", {"x": f"type({name})"}, lines)
    return lines + [line for c in components for line in receiver(f"{tag}_{c}", components[c])]


def use_of_interface(tag, kind, name, arguments, result):
    callback = unit(f"{kind} {tag}_f", arguments, [declare(f"{tag}_f", result)] if result else [])
    body = [f"procedure({name}), pointer :: p", f"p => {tag}_f"]
    return callback + unit(f"subroutine {tag}", {}, body)


def use_of(line, tag):
    """Module procedures that compile only if the line still holds. `tag` is a name of their own."""
    if constant := re.fullmatch(r"constant (\w+) = (.*)", line):
        name, value = constant.groups()
        same = f"{name} == {value} .and. kind({name}) == kind({value})"
        return unit(f"subroutine {tag}", {}, [f"integer(merge(kind(0), -1, {same})) :: {tag}_same"])
    abstract, pure, kind, name, listed, result = LINE.fullmatch(line).groups()
    arguments = dict(item.split(": ") for item in listed.split("; ") if item)
    if kind == "type":
        return use_of_type(tag, name, arguments)
    if abstract:
        return use_of_interface(tag, kind, name, arguments, result)
    # The caller's arguments are declared as the release's were, so one that is intent(in) cannot
    # be passed to a procedure that now writes to it.
    heading = f"{pure or ''}subroutine {tag}"
    if not result:
        return unit(heading, arguments, [f"call {call}" for call in calls(name, arguments)])
    body = [f"call {tag}_result({call})" for call in calls(name, arguments)]
    if "pointer" in result:
        body = [declare(f"{tag}_p", result), *body, f"{tag}_p => {next(calls(name, arguments))}"]
    return unit(heading, arguments, body) + receiver(f"{tag}_result", result)


def program(module, lines):
    source = [f"module uses_{module}", "use iso_c_binding", "use mpi_f08, only: MPI_Comm"]
    source += [f"use {module}", "implicit none", "contains"]
    for number, line in enumerate(lines):
        source += use_of(line, f"line_{number}")
    # A line of free-form source has at most 132 characters.
    folded = [" &\n".join(textwrap.wrap(line, 120)) for line in source]
    return "\n".join([*folded, "end module", ""])


def breaks(baseline, folder):
    (folder / "uses.f90").write_text("".join(program(*section) for section in baseline.items()))
    folders = filter(None, (BUILD / "modules", CACHE.get("MPI_Fortran_MODULE_DIR")))
    command = (CACHE["CMAKE_Fortran_COMPILER"], *(f"-I{path}" for path in folders))
    return complaints(*command, "-c", "uses.f90", cwd=folder)
