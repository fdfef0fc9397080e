"""What the C headers promise: each one's includes, macros, enumerators, types and prototypes.

The compiler is the judge. It is given a header of today and then the release's declarations, and
refuses those that are missing or in conflict.
"""

import re

from installation import c_compiler
from releases import complaints

# These differ from compiler to compiler, or from release to release.
UNPROMISED = re.compile(r"#define (FAIRSPLIT_|FSP_API|FSP_VERSION_(MAJOR|MINOR|PATCH))")


def declarations(header):
    text = re.sub(r"/\*.*?\*/", "", header.read_text(), flags=re.DOTALL)
    text = re.sub(r"#ifdef __cplusplus.*?#endif", "", text, flags=re.DOTALL)
    for directive in re.findall(r'^#(?:define |include ").*', text, re.MULTILINE):
        if not UNPROMISED.match(directive):
            yield directive.strip()
    for statement in re.sub(r"^#.*", "", text, flags=re.MULTILINE).split(";"):
        statement = " ".join(statement.replace("FSP_API", "").split())
        if enum := re.fullmatch(r"(.*) \{(.*)\}(.*)", statement):
            assert "enum" in enum[1] and all("=" in item for item in enum[2].split(","))
            yield from (item.strip() for item in enum[2].split(","))
            statement = enum[1] + enum[3] if enum[3] else ""
        if statement:
            yield statement


def describe(include):
    return {h.name: list(declarations(h)) for h in sorted(include.glob("fairsplit/*.h"))}


def check_of(line):
    """C that compiles only if the declaration still holds."""
    if macro := re.match(r"#define (\w+)", line):
        return f"#ifndef {macro[1]}\n#error {macro[1]} is lost\n#endif\n{line}"
    if enumerator := re.fullmatch(r"(\w+) = (.*)", line):
        return f'_Static_assert({enumerator[1]} == ({enumerator[2]}), "{line}");'
    # The name is used first, since the declaration alone would bring a lost one back.
    name = re.search(r"(\w+)(\)?\(|$)", line)[1]
    return f"extern __typeof__({name}) *has_{name};\n{line};"


def visible(baseline, header):
    """The declarations that a program got by including this header alone."""
    for line in baseline[header]:
        if included := re.match(r'#include "fairsplit/(.*)"', line):
            yield from visible(baseline, included[1])
        else:
            yield line


def breaks(baseline, include):
    command = (*c_compiler(), "-std=c11", "-Werror", "-fsyntax-only", f"-I{include}")
    for header in baseline:
        checks = map(check_of, dict.fromkeys(visible(baseline, header)))
        source = "\n".join([f"#include <fairsplit/{header}>", *checks, ""])
        if found := complaints(*command, "-xc", "-", source=source):
            return f"{header}: {found}"
    return ""
