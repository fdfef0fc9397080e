"""The tables and the plot of the scaling benchmark."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from .frame import Figures

Series = dict[int, Figures]  # by the number of ranks
Results = Mapping[str, Series]

MICRO = "\N{MICRO SIGN}"
STEPS = ("steady, errors deferred", "steady", "rebuild", "rebuild with migration", "build")
TRAFFIC = ("Collectives", "Messages", "kB sent", "Partners", "Ghosts")


def number(value: float) -> str:
    """Three significant digits, without an exponent."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if rounded >= 100 else f"{rounded:g}"


def table(caption: str, heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A caption and a table in Markdown."""
    head, *body = ("| " + " | ".join(cells) + " |" for cells in [heads, *rows])
    return "\n".join([caption, "", head, "|---" * len(heads) + "|", *body, ""])


def ranks_of(results: Results) -> list[int]:
    """The rank counts that any series has."""
    return sorted({ranks for series in results.values() for ranks in series})


def efficiency(series: Series, ranks: int) -> float:
    """Points a second for each rank, over those of the series' smallest run."""
    first, this = (series[n]["points"] / (n * series[n]["seconds"]) for n in (min(series), ranks))
    return this / first


def traffic(figures: Figures) -> list[str]:
    """The cells under TRAFFIC."""
    values = [figures["collectives"], figures["messages"], figures["bytes"] / 1e3]
    return [number(value) for value in [*values, figures["partners"], figures["ghosts"]]]


def network_tables(steps: Results, points: int) -> list[str]:
    """Times and collectives with a column for each rank count, and then the traffic."""
    names = [name for name in (*STEPS, "first build") if name in steps]
    counts = ranks_of(steps)

    def cell(run: Figures | None, mean: str, worst: str, scale: float) -> str:
        if run is None:
            return ""
        usual, most = number(scale * run[mean]), number(scale * run[worst])
        return usual if usual == most else f"{usual} ({most})"

    def rows(mean: str, worst: str, scale: float) -> Iterable[list[str]]:
        for name in names:
            yield [name, *(cell(steps[name].get(ranks), mean, worst, scale) for ranks in counts)]

    heads = ["Step", *(f"{ranks} ranks" for ranks in counts)]
    return [
        table(
            f"Simulated network time in {MICRO}s, with computing free and {points:,} points a "
            "rank: the mean, and the worst in brackets.",
            heads,
            rows("seconds", "worst seconds", 1e6),
        ),
        table(
            "Global collectives in those simulated steps, likewise.",
            heads,
            rows("collectives", "most collectives", 1),
        ),
        table(
            "The busiest rank's traffic in those simulated steps, on average.",
            ["Step", "Ranks", *TRAFFIC[1:]],
            (
                [name if ranks == min(steps[name]) else "", str(ranks), *traffic(run)[1:]]
                for name in names
                for ranks, run in steps[name].items()
            ),
        ),
    ]


def scaling_tables(mode: str, results: Results, points: int) -> list[str]:
    """Times with a column for each rank count, and the traffic of each series' largest run."""
    counts = ranks_of(results)

    def cell(series: Series, ranks: int) -> str:
        if ranks not in series:
            return ""
        return f"{number(1e3 * series[ranks]['seconds'])} ({efficiency(series, ranks):.0%})"

    size = f"{points:,} points {'a rank' if mode == 'weak' else 'in all'}"
    return [
        table(
            f"Simulated {mode} scaling with {size}: milliseconds with computing included, and the "
            "efficiency in brackets.",
            ["Work", *(f"{ranks} rank{'s' * (ranks > 1)}" for ranks in counts)],
            ([name, *(cell(series, n) for n in counts)] for name, series in results.items()),
        ),
        table(
            "The busiest rank's traffic in the largest of those simulated runs.",
            ["Work", "Ranks", *TRAFFIC],
            ([name, str(max(runs)), *traffic(runs[max(runs)])] for name, runs in results.items()),
        ),
    ]


def tables(steps: Results, scaling: Mapping[str, Results], sizes: Mapping[str, int]) -> str:
    """All that was measured, in the form of docs/performance.md."""
    parts = network_tables(steps, sizes["weak"]) if steps else []
    for mode, results in scaling.items():
        parts += scaling_tables(mode, results, sizes[mode]) if results else []
    return "\n".join(parts)


def plot(steps: Results, scaling: Mapping[str, Results], path: Path) -> None:
    """Time against ranks, with a panel for the network and for each mode of scaling."""
    panels = {"Simulated network time, computing free": steps}
    panels |= {f"Simulated {mode} scaling": results for mode, results in scaling.items()}
    panels = {title: results for title, results in panels.items() if results}
    if not panels:
        return
    figure = Figure(figsize=(4.4 * len(panels), 4.6), layout="constrained")
    for column, (title, results) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(1, len(panels), column)
        for name, series in results.items():
            times = [1e3 * figures["seconds"] for figures in series.values()]
            (line,) = axes.loglog(list(series), times, "o-", markersize=4, label=name)
            if results is not steps:
                ideal = [t * efficiency(series, n) for n, t in zip(series, times, strict=True)]
                axes.loglog(list(series), ideal, ":", color=line.get_color(), linewidth=1)
        counts = ranks_of(results)
        axes.set_xticks(counts, map(str, counts), rotation=90, fontsize=8)
        axes.set_xticks([], minor=True)
        axes.set(title=title, xlabel="ranks")
        axes.set_ylabel("ms" if results is steps else "ms; the ideal is dotted")
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(
            frameon=False, fontsize=8, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.2)
        )
    figure.savefig(path, dpi=100)
