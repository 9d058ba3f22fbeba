"""Prints link/phy/ldpc_tables.py. Those tables are part of the burst's format, and never change.

Edges are added one by one, each in the layer and with the shift that closes the fewest short
cycles. A cycle through columns with few edges counts for more, since it traps the decoder.
"""

import textwrap

import numpy as np
from gnuradio.cogbeam.link.phy.ldpc import DATA_COLUMNS, LIFT, staircase

# Layers; and how many data columns have how many edges, where the others have three.
CODES = {
    "1/2": (48, 14, 9),
    "3/5": (32, 14, 8),
    "2/3": (24, 14, 8),
    "12/17": (20, 14, 7),
    "3/4": (16, 16, 6),
    "24/31": (14, 16, 6),
    "4/5": (12, 16, 6),
    "24/29": (10, 20, 5),
    "6/7": (8, 30, 4),
    "8/9": (6, 30, 4),
    "12/13": (4, 24, 4),
}
HARM = (1e9, 1.0, 0.01)
"""Of a cycle of 4, 6 and 8 edges."""


def harm(edges, column, layers):
    """[layer, shift] of the cycles that a new edge from `column` would close."""
    rows, columns, shifts = np.array(edges).T
    weight = 0.5 ** np.bincount(columns)[columns, None]
    same_row, same_column = (
        (ends[:, None] == ends) - np.eye(len(edges)) for ends in (rows, columns)
    )
    place = np.arange(LIFT)
    walks = (columns == column)[:, None] * ((place + shifts[:, None]) % LIFT == 0)
    total = np.zeros((layers, LIFT))
    for each in HARM:
        walks = np.take_along_axis(same_row @ walks, (place - shifts[:, None]) % LIFT, 1) * weight
        walks = np.take_along_axis(same_column @ walks, (place + shifts[:, None]) % LIFT, 1)
        np.add.at(total, rows, each * walks)
    return total[:, -place]


def design(layers, heavy, degree, rng):
    edges = [(row, *edge) for row, parity in enumerate(staircase(layers)) for edge in parity]
    for column in reversed(range(DATA_COLUMNS)):
        for _ in range(degree if column < heavy else 3):
            cost = harm(edges, column, layers) + rng.uniform(0, 1e-9, (layers, LIFT))
            filled = np.bincount([row for row, _, _ in edges]).astype(float)
            filled[[row for row, own, _ in edges if own == column]] = np.inf
            cost[filled > filled.min()] = np.inf
            row, shift = divmod(int(np.argmin(cost)), LIFT)
            edges.append((row, column, shift))
    data = sorted(edge for edge in edges if edge[1] < DATA_COLUMNS)
    last = {column: shift for _, column, shift in data}
    return [
        [100 * column + (shift - last[column]) % LIFT for own, column, shift in data if own == row]
        for row in range(layers)
    ]


def main():
    print('"""The data columns of each LDPC code, as tools/ldpc_tables.py found them.\n')
    print('Commas part the layers. An entry is 100 times a column, plus its shift.\n"""\n')
    print("TABLES = {")
    for name, shape in CODES.items():
        layers = design(*shape, np.random.default_rng(0))
        text = ", ".join(" ".join(map(str, layer)) for layer in layers)
        lines = textwrap.fill(text, 100, initial_indent=" " * 8, subsequent_indent=" " * 8)
        print(f'    "{name}": """\n{lines}\n    """,')
    print("}")


if __name__ == "__main__":
    main()
