"""Every case, on 1, 2, 3 and 7 ranks, and on the three with transfers of 1 kB."""

import cases_gadget
import cases_plain
import cases_storage
import cases_trajectories
import cases_vtk
import cases_vtkhdf
import numpy as np
import pytest
from reading import Case, check, read_all

MODULES = cases_plain, cases_storage, cases_gadget, cases_trajectories, cases_vtk, cases_vtkhdf
MAKERS = {
    name.removeprefix("case_"): maker
    for module in MODULES
    for name, maker in vars(module).items()
    if name.startswith("case_")
}
LIMITS = {"FAIRSPLIT_MEMORY_LIMIT": "1e9"}


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    return {name: list(make(tmp_path_factory.mktemp(name))) for name, make in MAKERS.items()}


@pytest.fixture(scope="module", params=[1, 2, 3, 7], ids=lambda ranks: f"{ranks}-ranks")
def results(request, cases, tmp_path_factory):
    ranks, cap = request.param, "1024" if request.param == 3 else "1e9"
    flat = [case for group in cases.values() for case in group]
    env = {**LIMITS, "FAIRSPLIT_MESSAGE_CAP": cap}
    read = iter(read_all(tmp_path_factory.mktemp("results"), flat, ranks, env=env))
    return {name: [next(read) for _ in group] for name, group in cases.items()}


@pytest.mark.parametrize("name", MAKERS)
def test_case(name, cases, results):
    for case, result in zip(cases[name], results[name], strict=True):
        check(case, result)


@pytest.mark.parametrize("ranks", [1, 2])
def test_each_allocation_failing(ranks, cases, tmp_path):
    chosen = [cases[name][0] for name in ["own_layout", "swift", "h5part", "vtkhdf", "legacy_vtk"]]
    chosen += [cases["h5md_elements"][-1], cases["pysph"][0], cases["virtual_mappings"][0]]
    chosen += [
        cases[name][0] for name in ["repeated_ids", "links", "absent_particles_never_written"]
    ]
    for case, result in zip(chosen, read_all(tmp_path, chosen, ranks, faults=True), strict=True):
        check(case, result)


def test_mutated_legacy_vtk(tmp_path):
    """Whatever is done to a file, it is read or refused, and the sanitizers stay silent."""
    generator = np.random.default_rng(0)
    cases = []
    for number in range(200):
        content = bytearray(cases_vtk.legacy(number % 2, 5.1 if number % 4 < 2 else 3.0))
        headers = [i for i in range(15, len(content)) if content[i - 4 : i].isupper()]
        for place in generator.choice(headers, 2):
            content[place : place + generator.integers(3)] = generator.choice(
                [b"9" * 19, b"-", b" "]
            )
        cases.append(Case(tmp_path / f"{number}.vtk", {}))
        cases[-1].path.write_bytes(content[: generator.integers(20, 4 * len(content))])
    results = read_all(tmp_path, cases, 1, env=LIMITS)
    assert {"error" in result for result in results} == {False, True}
    assert all("error" in result or result["positions"].shape[1] == 3 for result in results)
