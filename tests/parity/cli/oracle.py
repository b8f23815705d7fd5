"""Fails unless the parity cells in a.parity, which has one group, come of ISA-L's sums for the file a."""

import ctypes

CELL = 4096
isal = ctypes.CDLL("libisal.so.2")
isal.gf_mul.restype = ctypes.c_ubyte
data, sidecar = open("a", "rb").read(), open("a.parity", "rb").read()

width, strands, sums, rows = sidecar[26 + 3 : 26 + 7]
cells = [data[at : at + CELL] for at in range(0, len(data), CELL)]
sectors = [sidecar[at : at + CELL] for at in range(0, len(sidecar), CELL)]
parity = [sector for sector in sectors if not sector.startswith(b"\xf9\xb6\x83\x00")]
assert len(parity) == width * rows

powers = [1]
while len(powers) < 255:
    powers.append(isal.gf_mul(powers[-1], 2))


def encode(matrix, sources):
    """A cell for each row of the matrix."""
    count = len(matrix) // len(sources)
    tables = ctypes.create_string_buffer(32 * len(matrix))
    isal.ec_init_tables(len(sources), count, matrix, tables)
    inputs = [ctypes.create_string_buffer(cell, CELL) for cell in sources]
    outputs = [ctypes.create_string_buffer(CELL) for _ in range(count)]
    pointers = [(ctypes.c_void_p * len(it))(*map(ctypes.addressof, it)) for it in (inputs, outputs)]
    isal.ec_encode_data(CELL, len(sources), count, tables, *pointers)
    return [output.raw for output in outputs]


points = 256 - sums
cauchy = ctypes.create_string_buffer(256 * points)
isal.gf_gen_cauchy1_matrix(cauchy, 256, points)

for column in range(width):
    expected = [0] * rows
    for strand in range(strands):
        own = (cells[column::width][strand::strands] + [b""] * points)[:points]
        # ISA-L counts its rows up to the point 255, and huffar down from it.
        for i, cell in enumerate(reversed(encode(cauchy.raw[points * points :], own))):
            [scaled] = encode(bytes([powers[strand * i % 255]]), [cell])
            start = i * rows // sums
            size = (i + 1) * rows // sums - start
            expected[start + (strand + i * (strand // size)) % size] ^= int.from_bytes(scaled, "little")
    ours = parity[(column - len(cells)) % width :: width]
    assert [int.from_bytes(cell, "little") for cell in ours] == expected, column
