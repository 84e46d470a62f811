"""Reading an HDF5 file that may be damaged.

HDF5 keeps text in global heaps, which have no checksum, and it loops for ever over one that holds zeros.
"""

from typing import Any

from .journal import Journaled

# The first bytes of a global heap.
_SIGNATURE = b"GCOL\x01\0\0\0"
# The length of a heap's header, and of each object's, in bytes.
_HEADER = 16
# A heap that claims more bytes than this is taken to be broken.
_LARGEST = 1 << 32


def _is_sound(heap: bytes | bytearray) -> bool:
    """Whether a heap's objects, each a header and padded data, lead to its end. The last may be free."""
    at = _HEADER
    while at + _HEADER <= len(heap):
        number = int.from_bytes(heap[at : at + 2], "little")
        size = int.from_bytes(heap[at + 8 : at + 16], "little")
        if not (number or size):
            return False
        at += _HEADER + size + -size % 8 if number else size
    return at <= len(heap)


class HeapChecked(Journaled):
    """A file for h5py that raises an OSError rather than let HDF5 read a broken heap."""

    def readinto(self, buffer: Any) -> int:
        start = self.tell()
        count = super().readinto(buffer)
        if (first := bytes(memoryview(buffer).cast("B")[:_HEADER])).startswith(_SIGNATURE):
            size = int.from_bytes(first[8:], "little")
            heap = bytearray(size if size <= min(self.size - start, _LARGEST) else 0)
            self.seek(start)
            super().readinto(heap)
            self.seek(start + count)
            if not (heap and _is_sound(heap)):
                raise OSError("a heap of text is broken")
        return count
