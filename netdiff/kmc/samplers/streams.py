"""Random numbers. Each particle, pair or run has its own stream, so threads change no number.

The generator is xoshiro256++ (Blackman and Vigna), started from SplitMix64 hashes of the seed and
the particle's index. The inner loop over hops uses the faster wyrand (Wang Yi), seeded from it.
"""

import enum
import math
from typing import Any

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from netdiff._jit import helper, inline, int64
from netdiff._llvm import folded_product

# The scratch space is for samplers, which cannot allocate. With the padding, it also keeps the
# streams of two threads out of each other's cache lines.
STREAM = np.dtype([("padding", "u8", 8), ("state", "u8", 4), ("scratch", "c16", (4, 16))])
Stream = Any  # a STREAM record
Key = NDArray[Any]  # four uint64


class Purpose(enum.IntEnum):
    """What a seed is used for. Each purpose gets independent random numbers."""

    MOTION = 0
    START = 1
    MATURATION = 2


def make_key(seed: int, purpose: Purpose, group: int = 0) -> Key:
    return np.random.SeedSequence(seed, spawn_key=(purpose, group)).generate_state(4, np.uint64)


@inline
def scramble(x: uint64) -> uint64:
    x = (x ^ (x >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> uint64(27))) * uint64(0x94D049BB133111EB)
    return x ^ (x >> uint64(31))


@helper
def restart(rng: Stream, key: Key, index: int) -> None:
    """Turn `rng` into the stream of the particle, pair or run `index`."""
    for word in range(4):
        rng.state[word] = scramble(key[word] + uint64(index) * uint64(0x9E3779B97F4A7C15))


@inline
def rotate(x: uint64, by: int) -> uint64:
    return (x << uint64(by)) | (x >> uint64(64 - by))


@inline
def bits(rng: Stream) -> uint64:
    """64 random bits."""
    a, b, c, d = rng.state[0], rng.state[1], rng.state[2], rng.state[3]
    rng.state[0], rng.state[1] = a ^ b ^ d, a ^ b ^ c
    rng.state[2], rng.state[3] = a ^ c ^ (b << uint64(17)), rotate(b ^ d, 45)
    return rotate(a + d, 23) + a


@inline
def another(random: uint64) -> uint64:
    """More random bits for one multiplication, for draws that depend on the leading bits.

    Three such numbers in a row are a point of a regular lattice of 2^64 points in the unit cube.
    """
    return random * uint64(0xD1342543DE82EF95)


@inline
def fraction(random: uint64) -> float:
    """Random bits as a number strictly between 0 and 1."""
    return float(int64((random >> uint64(11)) | uint64(1))) * 2.0**-53


@inline
def uniform(rng: Stream) -> float:
    return fraction(bits(rng))


@inline
def sign(rng: Stream) -> float:
    return 1.0 - 2.0 * float(bits(rng) >> uint64(63))


@helper
def exponential(rng: Stream) -> float:
    return -math.log(uniform(rng))


@helper
def normal(rng: Stream) -> float:
    while True:  # Marsaglia's polar method
        x, y = 2 * uniform(rng) - 1, 2 * uniform(rng) - 1
        square = x * x + y * y
        if square < 1:
            return x * math.sqrt(-2 * math.log(square) / square)


@inline
def sprint(counter: uint64) -> tuple[uint64, uint64]:
    """The next counter and 64 random bits, by wyrand."""
    counter += uint64(0x2D358DCCAA6C78A5)
    return counter, folded_product(counter, counter ^ uint64(0x8BB84B93962EACC9))
