"""Fails unless the parity cells in a.parity, which has one group, are ISA-L's for the file a."""

import ctypes

CELL = 4096
isal = ctypes.CDLL("libisal.so.2")
data, sidecar = open("a", "rb").read(), open("a.parity", "rb").read()

width, rows = sidecar[26 + 3], sidecar[26 + 4]
cells = [data[at : at + CELL] for at in range(0, len(data), CELL)]
sectors = [sidecar[at : at + CELL] for at in range(0, len(sidecar), CELL)]
parity = [sector for sector in sectors if not sector.startswith(b"\xf9\xb6\x83\x00")]
assert len(parity) == width * rows

sources = 256 - rows
matrix = ctypes.create_string_buffer(256 * sources)
isal.gf_gen_cauchy1_matrix(matrix, 256, sources)
tables = ctypes.create_string_buffer(32 * rows * sources)
isal.ec_init_tables(sources, rows, ctypes.byref(matrix, sources * sources), tables)


def pointers(buffers):
    return (ctypes.c_void_p * len(buffers))(*map(ctypes.addressof, buffers))


for column in range(width):
    filled = (cells[column::width] + [b""] * sources)[:sources]
    inputs = [ctypes.create_string_buffer(cell, CELL) for cell in filled]
    outputs = [ctypes.create_string_buffer(CELL) for _ in range(rows)]
    isal.ec_encode_data(CELL, sources, rows, tables, pointers(inputs), pointers(outputs))
    # ISA-L counts its rows up to the point 255, and huffar down from it.
    ours = parity[(column - len(cells)) % width :: width]
    assert ours == [output.raw for output in reversed(outputs)], column
