"""How things cross between processes: a round's messages as Arrow arrays, shards and jobs as pickles."""

import math
import pickle
import struct

import numpy as np
import pyarrow as pa
from ray import cloudpickle

from distsched.engine.base import Message

SECONDS = struct.Struct("<dd")


def pack(message: Message) -> bytes:
    """One flat Arrow array per element type, with the fields' names and shapes.

    A round's cost is per object rather than per byte, and Ray passes bytes on without its own serialiser.
    """
    fields = {name: np.asarray(value) for name, value in message.items()}
    columns = {}
    for kind in {field.dtype.str for field in fields.values()}:
        parts = [field.ravel() for field in fields.values() if field.dtype.str == kind]
        flat = np.concatenate(parts) if parts[1:] else parts[0]
        arrow_type = pa.uint8() if flat.dtype == bool else pa.from_numpy_dtype(flat.dtype)  # Arrow's bool is a bit
        # From the buffer, since pa.array would import pandas.
        columns[kind] = pa.Array.from_buffers(arrow_type, len(flat), [None, pa.py_buffer(flat)])
    layout = [(name, field.dtype.str, field.shape) for name, field in fields.items()]
    return pickle.dumps((layout, columns), protocol=5)


def unpack(packet: bytes) -> Message:
    """The fields as arrays of their own: Arrow's memory is read-only, which numba would compile for afresh."""
    layout, columns = pickle.loads(packet)
    flat = {kind: np.frombuffer(column.buffers()[1] or b"", kind) for kind, column in columns.items()}
    message = {}
    for name, kind, shape in layout:
        count = math.prod(shape)
        message[name] = flat[kind][:count].reshape(shape).copy()
        flat[kind] = flat[kind][count:]
    return message


def timed(pickled: bytes, seconds: float, cpu_seconds: float) -> bytes:
    """A reply, followed by the seconds that it took. Unpickling stops before them."""
    return pickled + SECONDS.pack(seconds, cpu_seconds)


def seconds_taken(reply: bytes) -> tuple[float, ...]:
    return SECONDS.unpack(reply[-SECONDS.size :])


def serialise(thing: object) -> bytes:
    """Protocol 4, because it restores every array as writable, where Ray's own protocol 5 lends read-only memory."""
    return cloudpickle.dumps(thing, protocol=4)
