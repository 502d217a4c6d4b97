"""AUTOSAR E2E profile 1: a CRC over a data id and the payload, and a counter."""

COUNTER_MODULUS = 15  # the counter runs from 0 to 14


def _table_entry(byte: int) -> int:
    for _ in range(8):
        byte = (byte << 1 ^ 0x1D if byte & 0x80 else byte << 1) & 0xFF
    return byte


_TABLE = bytes(_table_entry(byte) for byte in range(256))


def crc8(data: bytes, initial: int = 0xFF, final_xor: int = 0xFF) -> int:
    """CRC-8 with polynomial 0x1D; the defaults make it SAE J1850."""
    crc = initial
    for byte in data:
        crc = _TABLE[crc ^ byte]
    return crc ^ final_xor


def e2e_crc(data_id: int, payload: bytes, crc_byte: int = 0) -> int:
    """The CRC that belongs at `payload[crc_byte]`."""
    covered = data_id.to_bytes(2, "little") + payload[:crc_byte] + payload[crc_byte + 1 :]
    return crc8(covered, initial=0, final_xor=0)
