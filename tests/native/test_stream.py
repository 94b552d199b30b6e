import numpy as np

from ars._native.intrinsics import view_as
from ars._native.jit import entry
from ars._native.stream import STREAM, uniform, unit

as_stream = view_as(STREAM)


@entry
def uniforms(state, out):
    for i in range(out.size):
        out[i] = uniform(as_stream(state))


def test_the_stream_is_numpys_sfc64():
    reference, out = np.random.SFC64(1), np.empty(1000)
    uniforms(reference.state["state"]["state"].copy(), out)
    assert np.array_equal(out, ((reference.random_raw(1000) >> 12) + 0.5) / 2**52)


def test_uniforms_are_never_0_or_1():
    assert 0 < unit.py_func(np.uint64(0)) < unit.py_func(np.uint64(2**64 - 1)) < 1
