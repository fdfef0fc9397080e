"""Ranks that the launcher has started with command lines of their own."""

import numpy as np
import pytest
from program import Output, assert_same_bits, warnings_of

X = np.random.default_rng(8).random((100, 3))
KNN = "knn in.h5 -k 10 -o out.h5"


@pytest.fixture(autouse=True)
def points(fairsplit):
    fairsplit.write("in.h5", positions=X)
    fairsplit.write("other.h5", positions=X[::-1])


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        (KNN, f"{KNN} --timing t.json", "--timing is absent on rank 0, but t.json on rank 1"),
        (f"{KNN} --shifts", KNN, "--shifts is given on rank 0, but absent on rank 1"),
        (f"{KNN} --dims 2", f"{KNN} --dims 1", "--dims is 2 on rank 0, but 1 on rank 1"),
        (KNN, KNN.replace("in.h5", "other.h5"), "input is in.h5 on rank 0, but other.h5"),
        (KNN, "emst in.h5 -o out.h5", "the command is knn on rank 0, but emst on rank 1"),
        (f"{KNN} --help", KNN, "the command is --help on rank 0, but knn on rank 1"),
        (KNN, "", "the command is knn on rank 0, but absent on rank 1"),
        (KNN, f"{KNN} --colour", "(on rank 1, whose arguments differ"),
        ("generate grid -n 9 -o o.h5", "generate rod -n 9 -o o.h5", "kind is grid on rank 0"),
    ],
)
def test_different_arguments(fairsplit, first, second, words):
    more = fairsplit.more_ranks(*second.split())
    fairsplit.fails(*first.split(), *more, status=2, words=words, timeout=60)


def test_differences_that_cannot_change_the_result(fairsplit):
    (fairsplit.directory / "link.h5").symlink_to("in.h5")
    second = "knn --output=out.h5 -k1e1 ./link.h5 --method tree --threads 2 --quiet --progress 0"
    more = fairsplit.more_ranks(*second.split(), "--timing", "1.json")
    done = fairsplit.run(*KNN.split(), "--timing", "0.json", *more)
    assert [text for text in warnings_of(done) if "threads share" not in text] == [
        "--timing differs between the ranks; only rank 0's file, 0.json, is written"
    ]
    assert [path.name for path in fairsplit.directory.glob("*.json")] == ["0.json"]
    alone = fairsplit.result("knn", "in.h5", "-k", 10, ranks=0)
    assert_same_bits(Output(fairsplit.directory / "out.h5"), alone)
