"""The package reaches the whole C library, with the right types."""

import ctypes
import gc

import brute_force
import fairsplit as fs
import pytest
from brute_force import X
from fairsplit import _c

# The functions that no public call of the package needs, each for a reason.
UNUSED = {
    "context_set_index_base",  # Python counts from 0, as C does.
    "points_set_coordinates",  # points_set_axes takes any strides.
    "points_set_ids",  # This and the next eight are special cases of their strided forms.
    "points_set_weights",
    "boxes_set_ids",
    "boxes_set_bodies",
    "boxes_set_nodes",
    "box_set_bodies",
    "radius_set_radii",
    "radius_set_query_radii",
    "fmm_evaluate",
    "halo_reverse_begin",  # halo_reduce_begin has the sum too.
    "box_single",  # SciPy has no such query, and a batch of one box serves.
    "graph_total_edges",  # Context.total sums the lengths of the ranks' arrays.
    "version",  # It is called once, on import.
}


def use_what_the_checks_do_not():
    tree = fs.Tree(X)
    context = tree.context
    context.isa = context.isa
    context.set_memory_limit(0)
    context.set_message_cap(1024)
    context.set_progress(None)
    context.statistics()
    context.reset_statistics()
    with pytest.raises(fs.MPIError):
        fs.Context(type("Communicator", (), {"py2f": lambda self: 0})())
    tree.query(X[0])
    tree.query_ball_point(X[0], 0.1)


def test_the_public_calls_reach_every_c_function():
    called = set()

    def recorder(name):
        return lambda result, function, arguments: called.add(name) or result

    for name, function in _c.FUNCTIONS.items():
        function.native.errcheck = recorder(name)
    for check in brute_force.CHECKS:
        check(brute_force.Share(None))
    use_what_the_checks_do_not()
    gc.collect()
    assert set(_c.FUNCTIONS) - called - UNUSED == set(), "call each in brute_force.py"
    assert not called & UNUSED


@pytest.mark.parametrize("declared", ["float", "size_t", "uint64_t", "long", "fsp_unknown"])
def test_an_unknown_type_is_refused(declared):
    with pytest.raises(ImportError, match=declared):
        _c.Function("version", "int", f"{declared} argument")


def test_known_types():
    function = _c.FUNCTIONS["radius_set_radii"].native
    assert function.argtypes == [ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p, ctypes.c_double]
    assert _c.FUNCTIONS["tree_total_count"].native.restype is ctypes.c_int64
