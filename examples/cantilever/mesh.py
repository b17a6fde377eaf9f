"""A mesh of quadratic bricks that follows the beam's length and height."""

import itertools
import math

WIDTH = 30.0
LONGEST_BRICK = 25.0
# The 20 nodes of a brick in CalculiX's order, in half bricks along x, y and z.
CORNERS = [(0, 0), (2, 0), (2, 2), (0, 2)]
MIDSIDES = [(1, 0), (2, 1), (1, 2), (0, 1)]
LAYERS = [(CORNERS, 0), (CORNERS, 2), (MIDSIDES, 0), (MIDSIDES, 2), (CORNERS, 1)]
BRICK = [(i, j, k) for ring, k in LAYERS for i, j in ring]


def write(values, folder):
    """Write mesh.inp, and return the value that the template needs beside the inputs."""
    count = math.ceil(values["length"] / LONGEST_BRICK)
    bricks = [
        [(2 * x + i, 2 * y + j, 2 * z + k) for i, j, k in BRICK]
        for x, y, z in itertools.product(range(count), range(2), range(2))
    ]
    nodes = {node: n for n, node in enumerate(sorted(set(itertools.chain(*bricks))), 1)}
    steps = values["length"] / (2 * count), WIDTH / 4, values["height"] / 4

    lines = ["*NODE"]
    for node, n in nodes.items():
        x, y, z = (i * step for i, step in zip(node, steps, strict=True))
        lines.append(f"{n}, {x:.10g}, {y:.10g}, {z:.10g}")
    lines.append("*ELEMENT, TYPE=C3D20R, ELSET=BEAM")
    for n, brick in enumerate(bricks, 1):
        numbers = [str(nodes[node]) for node in brick]  # A line holds 16 entries at most.
        lines += [", ".join([str(n), *numbers[:15]]) + ",", ", ".join(numbers[15:])]
    sets = {
        "ROOT": [n for node, n in nodes.items() if node[0] == 0],
        "TIP": [n for node, n in nodes.items() if node[0] == 2 * count],
        "MIDDLE": [nodes[2 * count, 2, 2]],
    }
    for name, members in sets.items():
        lines += [f"*NSET, NSET={name}", *map(str, members)]
    (folder / "mesh.inp").write_text("\n".join(lines) + "\n")
    return {"load_per_node": values["load"] / len(sets["TIP"])}
