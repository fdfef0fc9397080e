"""The contact search of a time step, on wavy sheets of triangles, a tenth as many as the points."""

from .frame import Bench, Word

# The height of a second sheet, or 0 for one sheet that touches itself; the capture distance, both
# in edge lengths; and the searches: nodes, edges, faces, and c for continuous.
CASES: dict[str, tuple[float, float, str]] = {
    "two far bodies": (200, 0.2, "nef"),
    "one body": (0, 0.2, "nefb"),
    "two sheets, nodes": (0.1, 0.2, "n"),
    "two tilted sheets, nodes": (0.1, 0.2, "nt"),
    "two sheets, edges": (0.1, 0.2, "e"),
    "two sheets, faces": (0.1, 0.2, "f"),
    "two sheets, continuous": (0.1, 0, "nec"),
    "self, nodes": (0, 0.2, "n"),
    "self, nodes and edges": (0, 0.2, "ne"),
    "self, nodes, wide": (0, 3, "n"),
}


def run(bench: Bench) -> None:
    """Times fsp_contact_find after a move, on one core and on two."""
    for name, arguments in CASES.items():
        case = f"contact, {name}"
        if not bench.wants(case):
            continue
        command: list[Word] = [bench.compile("contact_fairsplit.c"), bench.points // 10, *arguments]
        contenders = {
            "fairsplit": bench.driver(command),
            "fairsplit, 2 threads": bench.driver(command, threads=2),
            "fairsplit, 2 ranks": bench.driver(command, ranks=2),
        }
        bench.compare(case, contenders, tolerance=0)
