"""What a step costs the busiest of 2 to 256 ranks, at a fixed number of points a rank."""

from .frame import Bench

OPERATIONS = ("scatter", "knn", "radius", "wspd", "emst", "potential")


def _measure(bench: Bench, case: str, kind: str, count: int, operation: str, ranks: int) -> None:
    if bench.wants(case):
        driver = bench.compile("ranks_fairsplit.c")
        figures = bench.driver([driver, bench.raw(bench.hdf5(kind, count)), operation], ranks)()
        del figures["first"]
        bench.record(case, "fairsplit, CPU time", figures)


def run(bench: Bench) -> None:
    """Each rank has a fiftieth of the usual number of points."""
    for operation in OPERATIONS:
        for ranks in (2, 4, 8, 16, 32, 64, 128, 256):
            count = ranks * bench.points // 50
            _measure(bench, f"ranks {operation} np={ranks}", "uniform", count, operation, ranks)
    _measure(bench, "ranks-plummer knn np=16", "plummer", 2 * bench.points, "knn", 16)
