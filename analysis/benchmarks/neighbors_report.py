"""The tables of the neighbour step, in Markdown."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from .frame import Figures, Row
from .scaling_report import number, table

Series = dict[str, Figures]  # by the size
Case = dict[str, Series]  # by the contender
Results = Mapping[str, Case]  # by the work

COST, PASS = "ns/point", "ns/point a pass"
HALF_LISTS = {"half 40": "40 entries", "half 5": "5 entries"}
USUAL = (*HALF_LISTS, "exchange", "density")


def gather(rows: Iterable[Row]) -> Results:
    """The rows of this topic."""
    results: dict[str, Case] = {}
    for row in rows:
        if row.case.startswith("neighbors "):
            work, size = row.case.removeprefix("neighbors ").rsplit(", ", 1)
            results.setdefault(work, {}).setdefault(row.contender, {})[size] = row.figures
    return results


def sizes_of(cases: Iterable[Case]) -> list[str]:
    """The sizes that any contender has, ascending."""
    return sorted({size for c in cases for series in c.values() for size in series}, key=float)


def cells(series: Series, sizes: Sequence[str], key: str = COST) -> list[str]:
    """One figure at each size."""
    return [number(series[size][key]) if size in series else "" for size in sizes]


def lead(case: Case, ours: str, others: Sequence[str], size: str, key: str) -> str:
    """The least cost of the others over ours, or nothing if either side was not run."""
    costs = [case[name][size][key] for name in others if size in case.get(name, {})]
    if not costs or size not in case.get(ours, {}):
        return ""
    return number(min(costs) / case[ours][size][key])


def comparisons(results: Results) -> Iterator[tuple[str, str, str, list[str], str]]:
    """A title, the work, our contender, those that it is set against, and the figure."""
    for work, entries in HALF_LISTS.items():
        case, title = results.get(work, {}), f"Half list, {entries}"
        for name in (name for name in case if name.startswith("baseline ")):
            # A baseline that is labelled with an instruction set meets our kernels for that set.
            held = f"fairsplit, {name.removeprefix('baseline ')}"
            yield title, work, held if held in case else "fairsplit", [name], COST
        yield title, work, "fairsplit", ["LAMMPS", "vesin"], COST
        yield title, work, "fairsplit", ["release"], COST
        yield title, work, "fairsplit", ["fairsplit, 2 ranks"], COST
    for ranks in ("", ", 2 ranks"):
        for ours in ("fairsplit", "fairsplit, errors deferred"):
            yield "Forward and reverse", "exchange", ours + ranks, ["LAMMPS" + ranks], COST
    for title, key in (("Density with its search", COST), ("Density, a further pass", PASS)):
        for other in ("release, full halo", "release, full halo, simd"):
            for way in ("clusters", "clusters, sorted", "half clusters", "blocks"):
                yield title, "density", f"fairsplit, {way}", [other], key


def leads_table(results: Results, sizes: Sequence[str]) -> str:
    """Each comparison that the run has both sides of."""
    rows = []
    for title, work, ours, others, key in comparisons(results):
        case = results.get(work, {})
        leads = [lead(case, ours, others, size, key) for size in sizes]
        if any(leads):
            rows.append([title, ours, " or ".join(n for n in others if n in case), *leads])
    caption = "The other's time over ours, by points a rank; of two others, the faster counts:"
    return table(caption, ["Work", "Ours", "Other", *sizes], rows) if rows else ""


def half_lists_table(results: Results, sizes: Sequence[str]) -> str:
    """Both lengths of list, side by side."""
    cases = {title: results[work] for work, title in HALF_LISTS.items() if work in results}
    heads = [size if k else f"{title}: {size}" for title in cases for k, size in enumerate(sizes)]
    rows = [
        [name, *(cell for case in cases.values() for cell in cells(case.get(name, {}), sizes))]
        for name in dict.fromkeys(name for case in cases.values() for name in case)
    ]
    caption = "Half lists, in nanoseconds for each of a rank's points:"
    return table(caption, ["Method", *heads], rows) if rows else ""


def exchange_table(case: Case) -> str:
    """With the ghosts, of which LAMMPS has more."""
    sizes = sizes_of([case])
    rows = [[name, *cells(s, sizes), *cells(s, sizes[-1:], "ghosts")] for name, s in case.items()]
    caption = "Forward and reverse exchange, in nanoseconds a step for each of a rank's points:"
    return table(caption, ["Method", *sizes, f"Ghosts at {sizes[-1]}"], rows) if rows else ""


def density_table(case: Case) -> str:
    """Memory is given at the largest size, where fixed costs matter least."""
    sizes = sizes_of([case])
    if not sizes:
        return ""
    heads = [f"With search: {sizes[0]}", *sizes[1:], f"Further pass: {sizes[0]}", *sizes[1:]]
    columns = ((sizes, COST), (sizes, PASS), (sizes[-1:], "list"), (sizes[-1:], "resident"))
    rows = [
        [name, *(cell for chosen, key in columns for cell in cells(series, chosen, key))]
        for name, series in case.items()
    ]
    caption = f"SPH density, in nanoseconds a point, and at {sizes[-1]} points in bytes a point:"
    return table(caption, ["Method", *heads, "List", "Resident"], rows)


def further_table(results: Results) -> str:
    """A row for each case, and a column for each contender and size."""
    sizes = sizes_of(results.values())
    names = dict.fromkeys(name for case in results.values() for name in case)
    heads = [size if k else f"{name}: {size}" for name in names for k, size in enumerate(sizes)]
    rows = [
        [work, *(cell for name in names for cell in cells(case.get(name, {}), sizes))]
        for work, case in results.items()
    ]
    caption = "Other half lists, in nanoseconds a point:"
    return table(caption, ["Case", *heads], rows) if rows else ""


def write(rows: Iterable[Row], folder: Path) -> None:
    """Prints the tables, and writes them to neighbors.md."""
    results = gather(rows)
    sizes = sizes_of(results.get(work, {}) for work in USUAL)
    tables = [
        leads_table(results, sizes),
        half_lists_table(results, sizes),
        exchange_table(results.get("exchange", {})),
        density_table(results.get("density", {})),
        further_table({work: case for work, case in results.items() if work not in USUAL}),
    ]
    if text := "\n".join(filter(None, tables)):
        (folder / "neighbors.md").write_text(text)
        print(f"\n{text}")
