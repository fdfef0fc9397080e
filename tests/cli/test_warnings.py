"""An option that has no effect, or a reader's assumption, gets one warning. The run goes on."""

import numpy as np
import pytest
from program import Output, assert_same_bits, warnings_of

X = np.random.default_rng(5).random((100, 3))


@pytest.fixture(autouse=True)
def points(fairsplit):
    sizes = X[:, 0] / 10
    fairsplit.write("in.h5", positions=X, radii=sizes, charges=X[:, 1], lower=X, upper=X + 0.1)
    fairsplit.write("sized.h5", positions=X, radii=sizes)


@pytest.mark.parametrize(
    ("line", "unused"),
    [
        ("potential --radii X --charges charges --tol 1e-3 --separation 0.5", "--radii"),
        (
            "potential --method direct --tol 1e-3 --order 4 --separation 0.5",
            "--tol --order --separation",
        ),
        ("potential --order 4 --tol 1e-3 --verify 3 --quiet", "--tol --verify"),
        ("radius -r 0.1 --radii X --shifts", "--shifts --radii"),
        ("radius --queries in.h5 --radii radii --positions positions --progress 9", ""),
        ("radius --queries sized.h5 --radii charges", "--radii"),
        ("contact --radii radii --charges X --cell 1,1,1 --shifts", "--charges"),
        ("overlap --positions X --cell 2,2,2 --periodic none", "--positions --cell"),
        ("box --boxes in.h5 --positions positions --progress 1 --quiet", "--progress"),
        ("info --radii radii --charges charges --cell 2,2,2 --periodic none", "-o"),
        ("knn -k 3 -k 2 --window 10 --window 1e1", "-k"),
    ],
)
def test_options_without_effect(fairsplit, line, unused):
    command, *options = line.split()
    warnings = warnings_of(fairsplit.run(command, "in.h5", *options, "-o", "out.h5", ranks=0))
    assert [text.split()[0] for text in warnings if "has no effect" in text] == unused.split()


def test_one_warning_for_all_ranks_and_the_same_result(fairsplit):
    knn = ["knn", "in.h5", "-k", 2]
    done = fairsplit.run(*knn, "--charges", "X", "--quiet", "-o", "out.h5", ranks=3)
    assert warnings_of(done) == ["--charges has no effect: this run reads no charges"]
    assert_same_bits(Output(fairsplit.directory / "out.h5"), fairsplit.result(*knn, ranks=0))


@pytest.mark.parametrize("options", [[], ["--quiet"]])
def test_warning_of_a_reader_is_printed_once(fairsplit, options):
    fairsplit.write("twice.h5", positions=X, ids=np.arange(100) % 50)
    done = fairsplit.run("info", "twice.h5", *options, ranks=2)
    (warning,) = warnings_of(done)
    assert warning.startswith("twice.h5: ids: repeated") and "repeated" not in done.stdout
