"""Draws a picture of fairsplit's results."""

import argparse
import sys
from pathlib import Path

from . import contacts, fmm, neighbors, partition, scaling, wspd
from .files import PlotError


def parse(arguments: list[str] | None = None) -> argparse.Namespace:
    """The options, of which `draw` makes the figure from the rest."""
    parser = argparse.ArgumentParser(prog="python3 -m analysis.plots", description=__doc__)
    plots = parser.add_subparsers(required=True, metavar="PLOT")
    for module in (partition, neighbors, contacts, wspd, fmm, scaling):
        name = module.__name__.rpartition(".")[2]
        plot = plots.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(plot)
        plot.add_argument(
            "-o", dest="output", type=Path, default=f"{name}.png", help="PNG, PDF, SVG"
        )
        plot.add_argument("--dpi", type=int, default=120, help="dots an inch (120)")
        plot.set_defaults(draw=module.draw)
    return parser.parse_args(arguments)


def main(arguments: list[str] | None = None) -> None:
    """Draws and saves the plot that the command line names."""
    options = parse(arguments)
    try:
        options.draw(options).savefig(options.output, dpi=options.dpi)
    except (PlotError, OSError, ValueError) as error:
        sys.exit(f"plots: {error}")


if __name__ == "__main__":
    main()
