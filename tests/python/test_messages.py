"""An error names the Python call and the argument, and nothing of C or of NumPy's insides."""

import operator
import pickle
import re
from pathlib import Path

import fairsplit as fs
import mistakes
import numpy as np
import pytest
from fairsplit._names import python_name
from mistakes import FACES, IDS, X

FOREIGN = re.compile(r"fsp_|FSP_|ufunc|casting|inhomogeneous|ambiguous|has no attribute")
NAN = np.where(IDS[:, None] == 5, np.nan, X)


@pytest.mark.filterwarnings("ignore:Casting complex values")
def test_every_bad_value_of_every_argument():
    failures = list(mistakes.failures())
    assert len(failures) > 1500
    unhelpful = [
        f"{call}({argument} = {kind}): {error}"
        for call, argument, kind, error in failures
        if FOREIGN.search(str(error)) or not re.match(rf"{call}: .*\b{argument}\b", str(error))
    ]
    assert unhelpful == []


def stale_plan(tree):
    solver = fs.FMM(tree)
    tree.insert(X + 1)
    solver.evaluate(1)


def wspd_after_a_move(tree):
    tree.move(X + 1e-9)
    fs.knn(tree, 1, method="wspd", order="tree")


@pytest.mark.parametrize(
    "mistake, kind, message",
    [
        (lambda tree: fs.Tree(NAN), fs.InputError, "Tree: data: the point .*row 5"),
        (lambda tree: tree.query(NAN), fs.InputError, "Tree.query: x: the query .*row 5"),
        (lambda tree: fs.FMM(tree, NAN), fs.InputError, "FMM: targets: the target .*row 5"),
        (lambda tree: fs.Tree(np.ones((2, 65))), fs.LimitError, "Tree: data: the dimension"),
        (lambda tree: fs.Tree(X + 1j), TypeError, "Tree: data must be .* not an array of complex"),
        (lambda tree: fs.Tree([[1, 2], [3]]), ValueError, "Tree: data must be a rectangular"),
        (lambda tree: tree.move(X[:, :2]), fs.ArgumentError, r"Tree.move: data .* \(n, 3\)"),
        (lambda tree: fs.knn(X, 1), TypeError, "knn: tree must be a fairsplit.Tree, not an array"),
        (lambda tree: fs.knn(X, 1), AttributeError, "knn: tree must be"),
        (lambda tree: fs.FMM(tree, tol=10**400), OverflowError, "FMM: tol must be a real number"),
        (lambda tree: fs.RadiusSearch(tree, "a").list(), ValueError, "RadiusSearch.list: r must"),
        (lambda tree: fs.RadiusSearch(tree).list(gaps=True), ValueError, '.*gaps .* rule="sum"'),
        (lambda tree: fs.FMM(tree).verify(), ValueError, "FMM.verify: .* call FMM.evaluate first"),
        (lambda tree: fs.Mesh(X, FACES + 1), fs.InputError, "Mesh: faces: the face in row 3"),
        (lambda tree: fs.Mesh(X, FACES, face_ids=[7] * 4), fs.InputError, "Mesh: face_ids: .*7"),
        (lambda tree: fs.Mesh(X, FACES, face_ids=-IDS[:4]), fs.InputError, "Mesh: face_ids: "),
        (lambda tree: fs.Mesh(NAN, FACES), fs.InputError, "Mesh: nodes: the node in row 5"),
        (stale_plan, ValueError, "FMM.evaluate: .* call FMM.plan again"),
        (wspd_after_a_move, ValueError, "knn: .* call Tree.rebalance first"),
    ],
)
def test_message(mistake, kind, message):
    with pytest.raises(kind, match=f"^{message}"):
        mistake(fs.Tree(X))


def test_each_c_function_that_a_message_can_name_has_a_python_name():
    """Messages advise some calls, and name any collective one that the ranks disagree on."""
    root = Path(__file__).parents[2]
    library = [
        f for f in root.glob("src/**/*.c") if not {"cli", "io"} & {*f.relative_to(root).parts}
    ]
    sources = "".join(f.read_text() for f in library)
    names = re.findall(r"\bfsp_\w+", " ".join(re.findall(r'"(?:[^"\\\n]|\\.)*"', sources)))
    headers = "".join(h.read_text() for h in Path(fs.__file__).parent.glob("*.h"))
    for comment, functions in re.findall(r"/\*(.*?)\*/([^/]*)", headers, re.DOTALL):
        if comment.startswith(" Collective"):
            names += re.findall(r"fsp_status (fsp_\w+)\(", functions)
    assert {"fsp_fmm_plan", "fsp_tree_check"} <= set(names)
    for name in names:
        operator.attrgetter(re.match(r"[\w.]+", python_name(name))[0])(fs)


def test_a_callback_keeps_its_own_errors():
    search, other = fs.RadiusSearch(fs.Tree(X), 1), fs.Tree(X)
    with pytest.raises(TypeError, match="^unsupported operand"):
        search.visit(lambda *row: None + 1)
    with pytest.raises(fs.ArgumentError, match="^Tree.query: k must"):
        search.visit(lambda *row: other.query(k=0))


def test_wrapped_calls_can_still_be_pickled():
    assert pickle.loads(pickle.dumps(fs.contacts)) is fs.contacts
    assert pickle.loads(pickle.dumps(fs.Tree.query)) is fs.Tree.query
    assert pickle.loads(pickle.dumps(fs.Tree(X).query))(X)[1].tolist() == IDS.tolist()
