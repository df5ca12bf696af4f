"""A chunk's results as bytes, for the wire and for checkpoints.

On the way to a file they are compressed here, by whoever computed them, into the very bytes that the file will hold.
The one process that writes the file then only copies, and so keeps up with many workers.
"""

import json
import math
import zlib
from dataclasses import dataclass

import numpy as np

from .._kernels.jit import Array

Fields = dict[str, Array]  # the first dimension is the point, or for the fields of boundaries the boundary
Frame = tuple[tuple[int, ...], tuple[int, ...]]  # the shape of a chunk's box, and that of a box not cut by an edge

BOUNDARY = "boundary_"  # how the names of the fields of boundaries begin
COMPRESSION_LEVEL = 1  # higher levels take several times as long, and gain little on floats


@dataclass(frozen=True)
class Unpacked:
    """Each field is in `fields` as it was, or in `blocks`: an array of bytes objects, without the first dimension."""

    fields: Fields
    blocks: Fields

    def width(self, name: str) -> int:
        """The size of a field's second dimension."""
        return int(self.blocks[name].shape[0] if name in self.blocks else self.fields[name].shape[1])


def pack(fields: Fields, frame: Frame | None) -> bytes:
    """A line that lists the fields, and then their bytes. `numpy.savez` takes longer than a cheap chunk does.

    With a frame, the fields of points become blocks. Boundaries never do: their places depend on other chunks.
    """
    header, parts = list[tuple[object, ...]](), []
    for name, field in fields.items():
        if frame is None or name.startswith(BOUNDARY):
            parts.append(field.tobytes())
            header.append((name, field.dtype.str, field.shape, None))
        else:
            blocks = [compressed(field[:, *index], frame) for index in np.ndindex(field.shape[1:])]
            parts += blocks
            header.append((name, field.dtype.str, field.shape, list(map(len, blocks))))
    return b"".join([json.dumps(header).encode(), b"\n", *parts])


def compressed(values: Array, frame: Frame) -> bytes:
    """The values in a box, as HDF5 stores a chunk: at full size, through the shuffle and deflate filters."""
    extent, shape = frame
    whole = np.zeros(shape, values.dtype)
    whole[*map(slice, extent)] = values.reshape(extent)
    shuffled = whole.view(np.uint8).reshape(-1, whole.itemsize).T
    return zlib.compress(shuffled.tobytes(), COMPRESSION_LEVEL)


def unpack(content: bytes) -> Unpacked:
    result, offset = Unpacked({}, {}), content.index(b"\n") + 1
    for name, dtype, shape, lengths in json.loads(content[:offset]):
        if lengths is None:
            result.fields[name] = np.frombuffer(content, dtype, math.prod(shape), offset).reshape(shape)
            offset += result.fields[name].nbytes
        else:
            blocks = np.empty(len(lengths), object)
            for i, length in enumerate(lengths):
                blocks[i] = content[offset : offset + length]
                offset += length
            result.blocks[name] = blocks.reshape(shape[1:])
    return result
