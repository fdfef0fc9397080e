"""Potentials by the fast multipole method."""

import warnings
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _c
from ._arrays import (
    REAL_TYPES,
    Order,
    Points,
    described,
    has_strided_rows,
    order_code,
    stride,
    strided_reals,
)
from ._base import BaseTree
from ._context import Handle
from .errors import ArgumentError


class Accuracy(NamedTuple):
    """Relative errors: in the L2 norm, and the root mean square of each target's own."""

    potential: float
    gradient: float
    potential_rms: float
    gradient_rms: float


class Estimate(NamedTuple):
    """What an evaluation found of its own accuracy.

    The relative L2 errors are usually too high. `degree` is that of the expansions, or 0 if every
    pair was summed, and `met` is whether both errors are within the tolerance.
    """

    potential: float
    gradient: float
    degree: int
    met: bool


def _results(out: object, shapes: list[tuple[int, ...]]) -> list[NDArray[Any]]:
    """The caller's arrays for results of these shapes, or new ones."""
    if out is None:
        return [np.empty(shape) for shape in shapes]
    arrays = list(out) if isinstance(out, list | tuple) else []
    if [isinstance(array, np.ndarray) and array.shape for array in arrays] != shapes:
        wanted = " and ".join(f"an array of shape {shape}" for shape in shapes)
        raise ArgumentError(f"out must be {wanted}")
    if arrays[0].dtype not in REAL_TYPES or arrays[0].dtype != arrays[-1].dtype:
        raise ArgumentError("out must be all float64 or all float32")
    if not all(array.flags.writeable and has_strided_rows(array) for array in arrays):
        raise ArgumentError("out must be writable and aligned, with contiguous rows")
    return arrays


class FMM:
    """The sums of q / r in 3-D, or of -q ln r in 2-D, at `targets` or else at the tree's points.

    It is planned once for the positions, and evaluated for any number of sets of charges. `tol`
    bounds the relative L2 error, and `softening` is a Plummer length. `expansion_order` and
    `opening_angle` override what the tolerance would choose. Where the tolerance cannot be
    reached, an evaluation gives a RuntimeWarning and the best results that it can.

    `row_order` says whose rows the charges and results are. `order` is another name for it, and
    `separation` for `opening_angle`; each counts only if the clearer name is not given.
    """

    def __init__(
        self,
        tree: BaseTree,
        targets: ArrayLike | None = None,
        *,
        tol: float = 1e-6,
        softening: float = 0,
        method: Literal["multipole", "direct"] = "multipole",
        order: Order = "caller",
        expansion_order: int = 0,
        separation: float = 0,
        row_order: Order | None = None,
        opening_angle: float | None = None,
    ) -> None:
        self._tree = tree
        self._order: Order = order if row_order is None else row_order
        with tree.context.together():
            self._handle = Handle("fmm", tree.handle)
            self._handle.set(tolerance=tol, softening=softening, order=order_code(order))
            self._handle.set(method=_c.choice("FMM", method, "multipole", "direct"))
            self._handle.set(expansion_order=expansion_order, separation=separation)
            if row_order is not None:
                _c.require_one_of("row_order", row_order, "caller", "tree")
                self._handle.set(row_order=order_code(row_order))
            if opening_angle is not None:
                self._handle.set(opening_angle=opening_angle)
        self._enforced = np.inf if expansion_order else float(tol)
        self.plan(targets)

    def plan(self, targets: ArrayLike | None = None) -> None:
        """Plans again, as it must once the tree has changed."""
        tree = self._tree
        with tree.context.exclusive():
            with tree.context.together():
                points = None if targets is None else Points(tree.context, tree.m, targets)
            self._handle("plan", points)
            self._rows = points.rows if points else tree.rows(self._order)

    def evaluate(
        self, charges: ArrayLike, *, out: tuple[NDArray[Any], NDArray[Any]] | None = None
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """The potential and its gradient: in new doubles, or in the doubles or floats of `out`."""
        potential, gradient = self._evaluate(charges, out, with_gradient=True)
        return potential, gradient

    def potential(self, charges: ArrayLike, *, out: NDArray[Any] | None = None) -> NDArray[Any]:
        """The potential alone."""
        return self._evaluate(charges, None if out is None else [out], with_gradient=False)[0]

    def estimate(self) -> Estimate:
        """The estimated errors of the last evaluation, which are the same on all ranks."""
        errors, degree, met = np.empty(2), np.empty(1, np.intc), np.empty(1, np.intc)
        self._handle("get_estimate", errors, degree, met)
        return Estimate(float(errors[0]), float(errors[1]), int(degree[0]), bool(met[0]))

    def verify(self, samples: int = 200) -> Accuracy:
        """Compares the last evaluation with the direct sum at some targets."""
        with self._tree.context.together():
            samples = _c.integer(samples, "samples", 64)
        errors = np.empty(4)
        self._handle("verify", samples, errors)
        return Accuracy(*errors.tolist())

    def _evaluate(self, charges: ArrayLike, out: object, with_gradient: bool) -> list[NDArray[Any]]:
        tree = self._tree
        with tree.context.exclusive():
            with tree.context.together():
                given = strided_reals(charges, tree.rows(self._order), "charges")
                shapes: list[tuple[int, ...]] = [(self._rows,), (self._rows, tree.m)]
                results = _results(out, shapes if with_gradient else shapes[:1])
            gradient = results[1] if with_gradient else None
            arrays = (*described(given), *described(results[0]), gradient, stride(gradient))
            self._handle("evaluate_strided", *arrays)
            found = self.estimate()
        wanted = {"potential": found.potential, "gradient": found.gradient if with_gradient else 0}
        for name, error in wanted.items():
            if error > self._enforced:
                message = f"the {name} misses tol={self._enforced:g}: its error may be {error:.2g}"
                warnings.warn(message, RuntimeWarning, stacklevel=4)
        return results
