"""Lists the public interface of a Fortran module from the .mod file that GNU Fortran wrote.

Only record.py needs this. The lines that it gives are explained in fortran_modules.py, which checks
them with any compiler.
"""

import gzip
import re
from typing import NamedTuple

ATTRIBUTES = ("OPTIONAL", "POINTER", "ALLOCATABLE", "TARGET", "CONTIGUOUS", "VALUE")
INTENTS = ("IN", "OUT", "INOUT")
# The other components of a handle are the module's own, though Fortran cannot hide them.
HANDLE_COMPONENTS = ["c: type(c_ptr)"]


class Symbol(NamedTuple):
    name: str
    flags: list
    components: list
    type: list
    arguments: list
    value: list
    shape: list


def nested_lists(text):
    stack = [[]]
    for token in re.findall(r"'[^']*'|[()]|[^\s()]+", text):
        if token == "(":
            stack.append([])
        else:
            item = stack.pop() if token == ")" else token.strip("'")
            stack[-1].append(item)
    return stack[0]


def read_symbol(name, fields):
    flags, components, *rest = fields
    if components:
        del rest[0]  # The components' default access.
    kind, _, _, arguments, *rest = rest
    value = rest.pop(0) if flags[0] == "PARAMETER" else []
    return Symbol(name.lower(), flags, components, kind, arguments, value, rest[0])


class Module:
    def __init__(self, path):
        heading, text = gzip.decompress(path.read_bytes()).decode().split("\n", 1)
        assert "version '15'" in heading, "this reads the modules of GNU Fortran 8 to 14"
        _, _, generics, _, _, _, table, names = nested_lists(text)
        self.generics = {name: specifics for name, _, *specifics in generics}
        entries = (table[i : i + 6] for i in range(0, len(table), 6))
        self.symbols = {entry[0]: read_symbol(entry[1], entry[5]) for entry in entries}
        self.public = dict(zip(names[::3], names[2::3], strict=True))

    def declaration(self, kind, shape, flags):
        if kind[0] == "DERIVED":
            words = [f"type({self.symbols[kind[1]].name})"]
        elif kind[0] == "CHARACTER":
            words = ["character(:)" if "DEFERRED_CL" in kind else "character(*)"]
        else:
            words = [f"{kind[0].lower()}({kind[1]})"]
        if "PROCEDURE" in flags and "DUMMY" in flags:
            words = [f"procedure({self.symbols[kind[2]].name})"]
        elif shape:
            extent = "*" if shape[2] in ("ASSUMED_SIZE", "EXPLICIT") else ":"
            words.append(f"dimension({','.join(extent * int(shape[0]))})")
        words += [f"intent({flag.lower()})" for flag in INTENTS if flag in flags]
        return " ".join(words + [flag.lower() for flag in ATTRIBUTES if flag in flags])

    def procedure(self, name, symbol):
        dummies = [self.symbols[number] for number in symbol.arguments]
        listed = "; ".join(
            f"{d.name}: {self.declaration(d.type, d.shape, d.flags)}" for d in dummies
        )
        prefix = "".join(
            f"{flag.lower()} " for flag in ("ABSTRACT", "PURE") if flag in symbol.flags
        )
        if "SUBROUTINE" in symbol.flags:
            return f"{prefix}subroutine {name}({listed})"
        result = self.declaration(symbol.type, symbol.shape, symbol.flags)
        return f"{prefix}function {name}({listed}) -> {result}"

    def constant(self, symbol):
        value = symbol.value[3]
        if symbol.type[0] == "REAL":
            digits, exponent = value.split("@")
            value = f"{float.fromhex(f'{digits}p{4 * int(exponent)}')!r}_{symbol.type[1]}"
        return f"constant {symbol.name} = {value}"

    def derived_type(self, symbol):
        components = [
            f"{name}: {self.declaration(kind, shape, flags)}"
            for _, name, kind, shape, _, _, flags, access, *_ in symbol.components
            if access != "PRIVATE"
        ]
        shown = HANDLE_COMPONENTS if symbol.name.startswith("fsp_") else components
        return f"type {symbol.name}({'; '.join(shown)})"

    def lines(self):
        for name, number in self.public.items():
            symbol = self.symbols[number]
            if name.startswith("__") or re.fullmatch(
                "fsp_version_(major|minor|patch|number)", name
            ):
                continue
            if symbol.flags[0] == "PARAMETER":
                yield self.constant(symbol)
            elif symbol.flags[0] == "DERIVED":
                yield self.derived_type(symbol)
            elif symbol.flags[0] == "PROCEDURE" and name not in self.generics:
                yield self.procedure(name, symbol)
        for name, specifics in self.generics.items():
            for symbol in map(self.symbols.get, specifics):
                if symbol.flags[0] == "PROCEDURE":
                    yield self.procedure(name, symbol)


def describe(folder):
    names = ("fairsplit", "kdtree2_module", "kdtree2_precision_module")
    return {name: sorted(Module(folder / f"{name}.mod").lines()) for name in names}
