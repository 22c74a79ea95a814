"""The file that holds a node's rows, already scaled to integers by the host."""

import struct
from array import array
from binascii import crc32

from nrc.fixed import triangle

TYPE_CHECKING = False
if TYPE_CHECKING:
    from io import BufferedIOBase

MAGIC = b"NRCS"
VERSION = 1
MAX_SIZE = 24
# magic, version, coefficients, rows, three shifts, slope limit
HEADER = "<4sBBHBBBI"


class Shard:
    def __init__(self, stream: "BufferedIOBase", length: int) -> None:
        """Read `length` bytes straight into the arrays, so that rows are never held twice."""
        header = stream.read(struct.calcsize(HEADER))
        if len(header) < struct.calcsize(HEADER) or header[:4] != MAGIC:
            raise ValueError("not a shard file")
        fields = struct.unpack(HEADER, header)
        if fields[1] != VERSION:
            raise ValueError("shard format %d is not known to this firmware" % fields[1])
        self.size, self.rows = size, rows = fields[2:4]
        self.gradient_shift, self.coarse_shift, self.hessian_shift, self.slope_limit = fields[4:]
        # A general cost has size 0: all its numbers are in `targets`.
        words = 3 + triangle(size) + rows * size + rows + 1
        if not (size <= MAX_SIZE and rows and length == len(header) + 4 * words):
            raise ValueError("the shard file has the wrong length")

        gains = array("f", range(3))
        self.ridge = array("i", range(triangle(size)))
        self.features = array("i", range(rows * size))
        self.targets = array("f", range(rows))
        checksum = crc32(header)
        for block in (gains, self.ridge, self.features, self.targets):
            stream.readinto(block)
            checksum = crc32(block, checksum)
        if stream.read(4) != struct.pack("<I", checksum):
            raise ValueError("the shard file is corrupt")
        self.prediction_unit, self.slope_gain, self.weight_gain = gains[0], gains[1], gains[2]
