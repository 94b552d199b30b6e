"""Random numbers for kernels: an SFC64 stream, keyed from the user's generator at each call.

A private stream is inlined into the loop, needs no lock while a target runs, and gives each
element of an array of targets its own numbers however the work is split over threads. SFC64 is
Chris Doty-Humphrey's generator, and one of numpy's.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ars._native.jit import inner

STREAM = np.dtype([("a", "u8"), ("b", "u8"), ("c", "u8"), ("counter", "u8")], align=True)

_u64 = np.uint64
_GOLDEN = _u64(0x9E3779B97F4A7C15)
_MIXERS = _u64(0xBF58476D1CE4E5B9), _u64(0x94D049BB133111EB)
_WARM_UP = 12  # words discarded after seeding, as in numpy


def draw_key(rng: np.random.Generator) -> NDArray[np.uint64]:
    """Advance ``rng`` by six words: 192 bits even from MT19937, whose words have only 32."""
    return rng.bit_generator.random_raw(6)


@inner
def advance(a: Any, b: Any, c: Any, counter: Any) -> tuple[Any, Any, Any, Any, Any]:
    """One step of SFC64 on a state held in registers: the word, then the new state."""
    word = a + b + counter
    rotated = (c << _u64(24)) | (c >> _u64(40))
    return word, b ^ (b >> _u64(11)), c + (c << _u64(3)), rotated + word, counter + _u64(1)


@inner
def unit(word: Any) -> float:
    """The high 52 bits of a word, as the centre of one of 2**52 equal cells of (0, 1)."""
    return (float(np.int64(word >> _u64(12))) + 0.5) * 2.0**-52


@inner
def uniform(stream: Any) -> float:
    """A uniform number strictly between 0 and 1."""
    word, stream.a, stream.b, stream.c, stream.counter = advance(
        stream.a, stream.b, stream.c, stream.counter
    )
    return unit(word)


@inner
def _scramble(low: Any, high: Any, index: int) -> Any:
    """Join two words of the key with the index, through the SplitMix64 bijection."""
    word = (low ^ (high << _u64(32))) + _GOLDEN * _u64(index)
    word = (word ^ (word >> _u64(30))) * _MIXERS[0]
    word = (word ^ (word >> _u64(27))) * _MIXERS[1]
    return word ^ (word >> _u64(31))


@inner
def seed_stream(stream: Any, key: Any, index: int) -> None:
    """Start stream number ``index`` of those that ``key`` stands for."""
    stream.a = _scramble(key[0], key[1], index)
    stream.b = _scramble(key[2], key[3], index)
    stream.c = _scramble(key[4], key[5], index)
    stream.counter = 1
    for _ in range(_WARM_UP):
        uniform(stream)
