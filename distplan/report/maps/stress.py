"""Stress majorisation: a layout whose distances follow those along the network.

Time and memory are quadratic in the nodes or worse, so this is for small networks only.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix, triu
from scipy.sparse.csgraph import shortest_path

Points = NDArray[np.complex128]

ITERATIONS = 120
MAX_STARTS = 12
NODES_OVER_ALL_STARTS = 400
MAX_LINKS_COMPARED = 1000


def stress_layout(graph: csr_matrix) -> Points:
    """The layout with the fewest crossings, then the least stress, from several fixed starts."""
    count = graph.shape[0]
    if count < 3:
        return np.arange(count, dtype=complex)
    distances = shortest_path(graph)
    connected = np.isfinite(distances)
    distances[~connected] = 0.6 * distances[connected].max() + 2
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    # Adding a constant makes the Laplacian invertible, and only pins the layout's centre.
    inverse_laplacian = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / count)

    def relax(points: Points) -> Points:
        for _ in range(ITERATIONS):
            pull = weights * distances / np.maximum(_separations(points), 1e-9)
            xy = np.column_stack([points.real, points.imag])
            points = inverse_laplacian @ (pull.sum(axis=1)[:, None] * xy - pull @ xy) @ [1, 1j]
        return points

    def clutter(points: Points) -> tuple[int, float]:
        stress = (weights * (_separations(points) - distances) ** 2).sum()
        return count_crossings(points, graph), round(stress, 3)

    rng = np.random.default_rng(0)
    start = _classical_scaling(distances)
    starts = np.clip(NODES_OVER_ALL_STARTS // count, 1, MAX_STARTS)
    shakes = np.linspace(0.01, 0.6, starts) * distances.max()
    layouts = [relax(start + rng.normal(0, shake, (count, 2)) @ [1, 1j]) for shake in shakes]
    return _lay_flat(min(layouts, key=clutter))


def count_crossings(points: Points, graph: csr_matrix) -> int:
    starts, ends = (points[nodes[:MAX_LINKS_COMPARED]] for nodes in triu(graph).nonzero())

    def side_of_each_link(others: Points) -> NDArray[np.float64]:
        return ((others - starts[:, None]) * (ends - starts).conj()[:, None]).imag

    straddles = side_of_each_link(starts) * side_of_each_link(ends) < -1e-9
    return int((straddles & straddles.T).sum()) // 2


def _separations(points: Points) -> NDArray[np.float64]:
    return np.abs(points[:, None] - points)


def _classical_scaling(distances: NDArray[np.float64]) -> Points:
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    axes = vectors[:, -2:] * np.sqrt(np.abs(values[-2:]))
    return axes @ [1j, 1]


def _lay_flat(points: Points) -> Points:
    """Turn the long axis level, with the first node, usually the source, on the left."""
    points = points - points.mean()
    points = points * np.exp(-0.5j * np.angle((points**2).sum()))
    return -points if points[0].real > 0 else points
