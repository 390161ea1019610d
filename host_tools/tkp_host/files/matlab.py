"""MATLAB files of every version. From v7.3 they are HDF5, so plain HDF5 is read too."""

import struct
import zlib
from typing import Any

import numpy as np

from tkp_host.files.arrays import MAX_BYTES, open_arrays
from tkp_host.files.request import Request
from tkp_host.files.signal import Source

HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_HEADER_BYTES = 128
_MI_COMPRESSED = 15
_DEEPEST = 32


def open_mat(request: Request) -> Source:
    from scipy.io import loadmat, matlab

    try:
        request.refuse_larger_than(MAX_BYTES, "a MATLAB file", _expanded_bytes(request))
    except zlib.error as error:
        raise request.damaged(error) from None
    try:
        with request.path.open("rb") as file:
            variables = loadmat(file, simplify_cells=True)
    except NotImplementedError:
        return open_hdf5(request)
    except (matlab.MatReadError, OSError, ValueError, TypeError, IndexError, zlib.error) as error:
        raise request.damaged(error) from None
    return open_arrays(request, {k: v for k, v in variables.items() if not k.startswith("__")})


def _expanded_bytes(request: Request) -> int:
    """Each compressed variable starts with a tag that states its full size."""
    total = request.path.stat().st_size
    with request.path.open("rb") as file:
        order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(file.read(_HEADER_BYTES)[-4:])
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            if kind == _MI_COMPRESSED:
                inner = zlib.decompressobj().decompress(file.read(min(size, 4096)), 8)
                total += struct.unpack(f"{order}II", inner.ljust(8, b"\0"))[1] - size
            file.seek(end)
    return total


def open_hdf5(request: Request) -> Source:
    h5py = request.library("h5py", "a MATLAB v7.3 or HDF5 file")
    try:
        with request.path.open("rb") as stream, h5py.File(stream, "r") as file:
            sizes: list[int] = []
            file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
            if sum(sizes) <= MAX_BYTES:
                variables = _Hdf5(h5py, file).value_of(file)
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise request.damaged(error) from None
    request.refuse_larger_than(MAX_BYTES, "a MATLAB or HDF5 file", sum(sizes))
    return open_arrays(request, variables)


class _Hdf5:
    """Turns groups into dictionaries and cells into lists, as scipy does for older files."""

    def __init__(self, h5py: Any, file: Any) -> None:
        self._h5py = h5py
        self._file = file
        self._seen: dict[Any, Any] = {}  # Links and references may lead to one item many times.

    def value_of(self, item: Any, depth: int = 0) -> Any:
        is_group = isinstance(item, self._h5py.Group)
        is_opaque = {"MATLAB_object_decode", "MATLAB_empty", "MATLAB_sparse"} & set(item.attrs)
        if is_opaque or depth > _DEEPEST or not (is_group or isinstance(item, self._h5py.Dataset)):
            return ""
        if item.id not in self._seen:
            self._seen[item.id] = ""
            self._seen[item.id] = (self._group if is_group else self._dataset)(item, depth + 1)
        return self._seen[item.id]

    def _group(self, group: Any, depth: int) -> dict[str, Any]:
        fields = self._attributes(group)
        for name in group:
            is_here = isinstance(group.get(name, getlink=True), self._h5py.HardLink)
            if is_here and not name.startswith("#"):
                fields[name] = self.value_of(group[name], depth)
        return fields

    def _dataset(self, dataset: Any, depth: int) -> Any:
        if dataset.shape is None or dataset.external or dataset.is_virtual:
            return ""
        array = np.asarray(dataset[()])
        if self._h5py.check_ref_dtype(dataset.dtype):
            return [self.value_of(self._file[link], depth) if link else "" for link in array.flat]
        if dataset.attrs.get("MATLAB_class") == b"char":
            return array.astype("<u2").tobytes().decode("utf-16-le", "replace")
        if array.dtype.names == ("real", "imag"):
            return array["real"] + 1j * array["imag"]
        if "MATLAB_class" in dataset.attrs:
            return array.T
        # A rate or a unit that is attached to the samples makes a struct with them.
        attributes = self._attributes(dataset)
        return {**attributes, "values": array} if attributes else array

    @staticmethod
    def _attributes(item: Any) -> dict[str, Any]:
        found = {key: item.attrs[key] for key in item.attrs if not key.startswith(("MATLAB", "H5"))}
        return {
            key: value.decode(errors="replace") if isinstance(value, bytes) else value
            for key, value in found.items()
            if np.size(value) == 1 and np.asarray(value).dtype.kind in "iufSU"
        }
