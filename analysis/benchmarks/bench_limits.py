"""The machine's own limits, against which the kernels' rates are stated."""

from .frame import Bench


def run(bench: Bench) -> None:
    """One core's peak of multiply-adds, and its bandwidth when it copies 256 MB."""
    if bench.wants(case := "limits"):
        program = bench.compile("limits.c", "-O3", "-march=native", "-ffp-contract=fast")
        bench.record(case, "one core", bench.driver([program])())
