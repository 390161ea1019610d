"""Buffers, made once before a stream starts."""

from array import array


def halfwords(length: int) -> "array[int]":
    return array("H", bytes(2 * length))


def words(length: int) -> "array[int]":
    return array("i", bytes(4 * length))
