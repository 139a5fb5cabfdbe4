import pickle

import numpy as np
import pyarrow as pa

from distsched.engine.wire import pack, serialise, unpack

MESSAGE = {
    "prices": np.arange(12.0).reshape(3, 4),
    "transposed": np.arange(6.0).reshape(2, 3).T,
    "counts": np.array([2**62 + 1, -1]),
    "scalar": np.array(np.nan),
    "on": np.array([[True, False, True]]),
    "state": np.array([-3, 6], np.int8),
    "none": np.zeros((0, 5), np.int16),
}


def test_a_message_arrives_exactly_and_fit_for_the_kernels():
    arrived = unpack(pack(MESSAGE))
    assert list(arrived) == list(MESSAGE)
    for name, array in arrived.items():
        np.testing.assert_array_equal(array, MESSAGE[name], strict=True)
        assert array.flags.writeable and array.flags.c_contiguous
    assert unpack(pack({})) == {}


def test_the_numbers_cross_as_arrow_arrays_without_their_parent():
    packet = pack({"hour": np.zeros(100_000)[:24]})
    assert [type(column) for column in pickle.loads(packet)[1].values()] == [pa.DoubleArray]
    assert len(packet) < 1000


def test_a_read_only_array_in_a_job_arrives_writable():
    array = np.arange(5000.0)
    array.flags.writeable = False
    assert pickle.loads(serialise({"nested": (array,)}))["nested"][0].flags.writeable
