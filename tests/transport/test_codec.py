import tracemalloc
from contextlib import suppress

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from transport.codec import Malformed, pack, unpack
from transport.keys import KeyPair, is_key
from transport.session import ControlFrame


def array(*parts):
    return msgpack.packb(msgpack.ExtType(1, msgpack.packb(parts)))


def test_floats_survive_bit_for_bit():
    values = np.array([[np.nan, -0.0, np.inf], [5e-324, 1 / 3, -1e308]]).T
    assert unpack(pack({"x": values}))["x"].tobytes() == values.tobytes()


def test_numpy_scalars_and_other_arrays_pack():
    sent = [np.int64(-3), np.bool_(True), np.array([1, 2], ">i4"), np.empty((2, 0, 4), bool)]
    count, flag, integers, empty = unpack(pack(sent))
    assert (count, flag, integers.tolist(), empty.shape) == (-3, True, [1, 2], (2, 0, 4))


def test_objects_do_not_pack():
    with pytest.raises(TypeError, match="cannot send"):
        pack(np.array([object()]))


@pytest.mark.parametrize(
    "frame",
    [
        b"",
        b"\xc1",
        b"\x01\x02",
        b"\xa2\xff\xfe",
        b"\x91" * 5_000 + b"\x00",
        msgpack.packb({1: 2}),
        msgpack.packb(msgpack.ExtType(7, b"")),
        array("O", [1], bytes(8)),
        array("f", [3], bytes(8)),
        array("f", [2**63, 2**63], b""),
        array("f", "shape", bytes(8)),
        array([], [1], bytes(8)),
        array("f", [1]),
    ],
    ids=lambda frame: frame[:12].hex(),
)
def test_malformed_frames_raise_one_error(frame):
    with pytest.raises(Malformed):
        unpack(frame)


@pytest.mark.parametrize("decode", [unpack, ControlFrame.parse])
def test_false_lengths_reserve_no_memory(decode):
    frame = (b"\xdd" + (100_000).to_bytes(4, "big")) * 500 + bytes(100_000)
    tracemalloc.start()
    try:
        with pytest.raises(Malformed):
            decode(frame)
        assert tracemalloc.get_traced_memory()[1] < 10 * len(frame)
    finally:
        tracemalloc.stop()


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.integers(0, 60), st.binary(max_size=6))
def test_damaged_frames_raise_nothing_else(place, damage):
    whole = pack(["token", 1, 0, False, {"type": "steps", "x": np.ones((1, 2))}])
    for decode in (unpack, ControlFrame.parse):
        with suppress(Malformed):
            decode(whole[:place] + damage + whole[place + len(damage) :])


def test_what_is_a_key():
    assert is_key(KeyPair.generate().public)
    assert not any(map(is_key, ["", "a" * 35, "a" * 39, "#" * 40, "é" * 40, " " * 40, 7, None]))
