"""Terms built from other terms."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .. import _inputs, _labels
from .._core import native
from .._inputs import Array, Shape
from .base import ProximalTerm, Unsuitable, check_term, largest_shape


def _read_indices(indices: Any) -> slice | Array:
    if isinstance(indices, slice):
        return indices
    array = np.array(_inputs.any_array(indices, "indices"), ndmin=1)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iub"):
        raise TypeError("the indices of a block must be a slice, integers or a boolean mask")
    return array if array.size else array.astype(np.intp)


class Blocks(ProximalTerm):
    """The sum of ``g(x[indices])`` over pairs ``(indices, g)``. Entries in no block are free.

    Indices are a slice, integers or a mask, along the first axis, and may not overlap.
    """

    blocks: tuple[tuple[Any, ProximalTerm], ...]
    _arguments = ("blocks",)

    def __init__(self, blocks: Iterable[tuple[Any, ProximalTerm]]) -> None:
        try:
            pairs = [(indices, term) for indices, term in blocks]
        except (TypeError, ValueError):
            raise TypeError("blocks must be a list of pairs (indices, g)") from None
        for indices, term in pairs:
            check_term(term, "the g of each of blocks")
            if getattr(indices, "dtype", None) == bool:  # noqa: E721
                self._note_labels(_labels.along(0, **{f"the mask of {term._name}": indices}))
        self.__dict__["blocks"] = tuple((_read_indices(i), term) for i, term in pairs)
        listed = [i for i, _ in self.blocks if not isinstance(i, slice) and i.dtype != bool]
        if listed and len(np.unique(np.concatenate(listed))) < sum(map(len, listed)):
            raise ValueError("the indices of blocks must not overlap")

    def _scaled(self, factor: float) -> ProximalTerm:
        return self._replaced(blocks=[(i, term._scaled(factor)) for i, term in self.blocks])

    def _shape_hint(self) -> Shape:
        indices = (i for i, _ in self.blocks if not isinstance(i, slice))
        return largest_shape(mask.shape for mask in indices if mask.dtype == bool)

    def _parts(self, shape: Shape) -> Iterator[tuple[Array, ProximalTerm, Shape]]:
        all_rows = np.arange(shape[0])
        for indices, term in self.blocks:
            try:
                rows = all_rows[indices]
            except IndexError:
                message = f"the indices of Blocks are out of range for x of shape {shape}"
                raise Unsuitable(message) from None
            if len(rows):
                yield rows, term, (len(rows), *shape[1:])

    _takes_complex = True  # if its parts do

    def _check_labels(self, features: _labels.Axis) -> None:
        super()._check_labels(features)
        for name, labels in features.items():
            for rows, term, _ in self._parts((len(labels),)):
                term._check_labels({name: labels[rows]})

    def _spec(self, shape: Shape, is_complex: bool) -> native.Spec:
        parts = list(self._parts(shape))
        params = self._layout(shape, is_complex)
        if parts:
            params["indices"] = np.concatenate([rows for rows, _, _ in parts]).astype(float)
            params["sizes"] = np.array([len(rows) for rows, _, _ in parts], float)
        specs = tuple(term._spec(part, is_complex) for _, term, part in parts)
        return native.Spec("Blocks", params, None, specs)

    def _penalised(self, shape: Shape) -> Array:
        mask = np.zeros(shape, bool)
        for rows, term, part in self._parts(shape):
            try:
                mask[rows] = term._penalised(part)
            except Unsuitable:
                continue
        return mask

    def _zeroing_scale(self, gradient: Array) -> float:
        penalised = self._penalised(gradient.shape)
        parts = self._parts(gradient.shape)
        return max(
            g._zeroing_scale(gradient[rows]) for rows, g, _ in parts if penalised[rows].any()
        )


class Shifted(ProximalTerm):
    """``g(x - center)``."""

    g: ProximalTerm
    center: Array
    _arguments = ("g", "center")
    _takes_complex = True  # if g does

    def __init__(self, g: ProximalTerm, center: Any) -> None:
        check_term(g, "g")
        self._note_labels(g._features | _labels.along(0, center=center))
        center = _inputs.numeric_array(center, "center").copy()
        native.check_finite("center", _inputs.flat_reals(center, center.dtype.kind == "c"))
        self.__dict__.update(g=g, center=center)

    def _scaled(self, factor: float) -> ProximalTerm:
        return self._replaced(g=self.g._scaled(factor))

    def _shape_hint(self) -> Shape:
        return largest_shape((self.center.shape, self.g._shape_hint()))

    def _suggests_complex(self) -> bool:
        return self.center.dtype.kind == "c" or self.g._suggests_complex()

    def _check_labels(self, features: _labels.Axis) -> None:
        super()._check_labels(features)
        if not self.g._features:  # but its parts may have some
            self.g._check_labels(features)

    def _spec(self, shape: Shape, is_complex: bool) -> native.Spec:
        if self.center.dtype.kind == "c" and not is_complex:
            raise Unsuitable("Shifted has a complex center, but x is real")
        center = _inputs.flat_reals(_inputs.entrywise(self.center, "center", shape), is_complex)
        params = self._layout(shape, is_complex) | {"center": center}
        return native.Spec("Shifted", params, None, (self.g._spec(shape, is_complex),))
