"""Compress what the store keeps. A bid's text repeats itself from period to period."""

import lzma

from stepbid.bidding.errors import StoreError


def pack(content: bytes) -> bytes:
    return lzma.compress(content, preset=0)  # higher ones gain little, in many times the time


def unpack(packed: bytes, what: str) -> bytes:
    try:
        return lzma.decompress(packed)
    except lzma.LZMAError:
        raise StoreError(f"store: {what}") from None
