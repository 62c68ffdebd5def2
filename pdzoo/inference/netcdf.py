"""A trace as a netCDF-4 file, in the layout that xarray gives it.

xarray's own writer takes a second for each fit, most of it in looking up what it has just written,
and imports Dask if that is installed. A report saves several fits, so h5py writes the usual trace.
"""

import io
import zlib
from collections.abc import Hashable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pdzoo.maths import Array

if TYPE_CHECKING:
    from h5py import Dataset as Stored
    from h5py import Group
    from xarray import Dataset, DataTree


def write_netcdf(tree: "DataTree", path: Path) -> None:
    """Built in memory first, because HDF5 crashes the process when the disk is full."""
    content = io.BytesIO()
    _write_tree(tree, content)
    path.write_bytes(content.getvalue())


def _write_tree(tree: "DataTree", content: io.BytesIO) -> None:
    """Write the tree with a checksum on the data, so that a damaged file is refused."""
    import h5py

    if not _is_usual(tree):
        checked = {
            node.path: {name: {"fletcher32": True} for name in node.data_vars}
            for node in tree.children.values()
        }
        tree.to_netcdf(content, engine="h5netcdf", encoding=checked)
        return
    # From HDF5 1.10's format on, the index of the chunks has a checksum too.
    with h5py.File(content, "w", track_order=True, libver=("v110", "v110")) as file:
        file.attrs.update(tree.attrs)
        for name, node in tree.children.items():
            _write_group(file.create_group(name, track_order=True), node.to_dataset())


def _is_usual(tree: "DataTree") -> bool:
    """Whether it is a level of groups that hold only numbers, with labels on every dimension."""
    if tree.variables:
        return False
    for node in tree.children.values():
        if node.children or node.attrs or set(node.coords) != set(node.dims):
            return False
        for name, variable in node.variables.items():
            kinds = "iufU" if name in node.coords else "iufb"
            if variable.dtype.kind not in kinds or variable.attrs or not variable.size:
                return False
            if not variable.dims or not str(name).isidentifier():
                return False
    return True


def _write_group(group: "Group", dataset: "Dataset") -> None:
    import h5py

    scales = {}
    for dim in dataset.dims:
        labels = dataset[dim].to_numpy()
        if labels.dtype.kind == "U":
            labels = labels.astype(h5py.string_dtype())
        scales[dim] = group.create_dataset(dim, data=labels)
        scales[dim].make_scale(dim)
    for name, variable in dataset.data_vars.items():
        values = variable.to_numpy()
        is_bool = values.dtype == bool
        written = _write_compressed(group, name, values.astype(np.int8) if is_bool else values)
        if is_bool:
            written.attrs["dtype"] = "bool"  # netCDF has no such type
        for axis, dim in zip(written.dims, variable.dims, strict=True):
            axis.attach_scale(scales[dim])


def _write_compressed(group: "Group", name: Hashable, values: Array) -> "Stored":
    """Write an array as netCDF's filters shuffle and deflate read it. Deflate has a checksum.

    HDF5 would search each chunk for repeated strings, which draws do not have. Coding only runs
    of equal bytes takes a third of the time, and gives a smaller file.
    """
    # A chunk for each grade, whose values are of one size and may be the same in every year.
    shape = (*values.shape[:-1], 1) if values.ndim > 3 else values.shape
    stored = group.create_dataset(
        name, values.shape, values.dtype, chunks=shape, shuffle=True, compression="gzip"
    )
    for place in stored.iter_chunks():
        shuffled = values[place].ravel().view(np.uint8).reshape(-1, values.itemsize).T.ravel()
        coder = zlib.compressobj(strategy=zlib.Z_RLE)
        chunk = coder.compress(shuffled.data) + coder.flush()
        stored.id.write_direct_chunk([axis.start for axis in place], chunk)
    return stored
