"""Lines on the serial port, in both directions:  @R1 KIND FIELDS*CRC32

Boot messages share the port and bytes get lost, so a record is found by its tag and trusted by
its checksum.
"""

from binascii import crc32

TAG = b"@R1 "

IDENTITY = "I"
STATUS = "S"
WAKE = "X"
FAILURE = "F"
CUT = "C"  # from the host: the senders to ignore, as if their links were down
RELAYED = "R"  # in base64: a frame of the relay from the host, or samples for it

# One reception in a WAKE record: sender, part, low byte of boot, low half of sequence number.
RECEPTION = "<BBBH"
RECEPTION_BYTES = 5


def line(kind: str, fields: str) -> str:
    return sealed(("@R1 %s %s" % (kind, fields)).encode())


def sealed(body: bytes) -> str:
    # With the star, checksum and CR LF. The C3 and C6 hold back a write that fills whole
    # 64-byte USB packets.
    while (len(body) + 11) % 64 in (0, 2):
        body += b" "
    return (b"%s*%08x" % (body, crc32(body))).decode()


def parse(raw: bytes) -> tuple[str, str] | None:
    """The kind and fields of the last record on a line, or None if there is no intact one."""
    start, star = raw.rfind(TAG), raw.rfind(b"*")
    if start < 0 or star < start + len(TAG) + 2:
        return None
    body = raw[start:star]
    if raw[star + 1 :].rstrip() != ("%08x" % crc32(body)).encode() or max(body) > 127:
        return None
    text = body[len(TAG) :].decode()
    return text[0], text[2:].rstrip()
