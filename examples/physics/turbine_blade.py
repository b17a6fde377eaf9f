"""Steady conduction in the section of a cooled turbine blade, in linear finite elements."""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial import Delaunay, KDTree
from skfem import Basis, BilinearForm, ElementTriP1, FacetBasis, MeshTri
from skfem.models import laplace

# Points of the plane are complex numbers, in metres. The leading edge is at the origin.
CHORD = 40e-3
CAMBER_RADIUS = 35e-3
PASSAGES = [(6e-3, 2e-3), (14e-3, 2.5e-3), (22e-3, 2e-3)]  # Centre and radius, before bending.
LEADING_EDGE_REACH = 4e-3


def angles(radius, spacing):
    return np.linspace(0, 2 * np.pi, round(2 * np.pi * radius / spacing), endpoint=False)


def triangulate(outline, passages, spacing):
    """Nodes and triangles of a convex outline with round holes."""
    rims = [centre + r * np.exp(1j * angles(r, spacing)) for centre, r in passages]
    edge = np.concatenate([outline, *rims])
    reach = np.arange(-np.abs(outline).max(), np.abs(outline).max(), spacing)
    grid = (reach + 1j * reach[:, None]).ravel()

    def plane(z):
        return np.column_stack([z.real, z.imag])

    def solid(z):
        return np.all([abs(z - centre) > r for centre, r in passages], axis=0)

    grid = grid[solid(grid) & (Delaunay(plane(outline)).find_simplex(plane(grid)) >= 0)]
    clearance, _ = KDTree(plane(edge)).query(plane(grid))
    nodes = np.concatenate([edge, grid[clearance > 0.7 * spacing]])
    triangles = Delaunay(plane(nodes)).simplices
    return nodes, triangles[solid(nodes[triangles].mean(axis=1))], len(outline)


def blade(spacing):
    """A teardrop with three passages, bent along a circular arc."""
    angle = angles(CHORD / 2, spacing)
    outline = CHORD / 2 * (1 - np.cos(angle) + 0.2j * np.sin(angle) * (1 + 0.6 * np.cos(angle)))
    nodes, triangles, outer = triangulate(outline, PASSAGES, spacing)
    # A conformal map keeps the triangles' shapes.
    turn = np.exp(1j * (CHORD / 2 - np.array([0, *nodes])) / CAMBER_RADIUS)
    return Section(1j * CAMBER_RADIUS * (turn[1:] - turn[0]), triangles, outer)


def leading_edge_share(x, y):
    """The gas's heat transfer coefficient blends from the leading edge's to the trailing edge's."""
    return np.exp(-(x**2 + y**2) / LEADING_EDGE_REACH**2)


class Section:
    """A mesh whose first `outer` nodes touch the gas. The rest of its boundary is cooled."""

    def __init__(self, nodes, triangles, outer):
        self.mesh = mesh = MeshTri(np.array([nodes.real, nodes.imag]), triangles.T.copy())
        walls = mesh.boundary_facets()
        self._ends = mesh.facets[:, walls]
        self._in_gas = self._ends[0] < outer
        self._lengths = abs(nodes[self._ends[0]] - nodes[self._ends[1]])
        self._leading = leading_edge_share(*mesh.p[:, self._ends].mean(axis=1))

        def film(facets, share):
            form = BilinearForm(lambda u, v, w: share(*w.x) * u * v)
            return form.assemble(FacetBasis(mesh, ElementTriP1(), facets=facets))

        # The system is linear in k and the three film coefficients, so it is assembled once.
        matrices = [
            laplace.assemble(Basis(mesh, ElementTriP1())),
            film(walls[self._in_gas], leading_edge_share),
            film(walls[self._in_gas], lambda x, y: 1 - leading_edge_share(x, y)),
            film(walls[~self._in_gas], lambda x, y: 1),
        ]
        order = reverse_cuthill_mckee(sum(matrices), symmetric_mode=True)
        self._rank = np.argsort(order)
        width = np.ptp(self._rank[triangles], axis=1).max() + 1
        matrices = [matrix[order][:, order] for matrix in matrices]
        self._bands = np.array(
            [[np.pad(matrix.diagonal(-i), (0, i)) for i in range(width)] for matrix in matrices]
        )
        self._loads = np.array([matrix @ np.ones(len(nodes)) for matrix in matrices[1:]])

    def temperature(self, x):
        k, gas, h_leading, h_trailing, coolant, h_coolant = x
        bands = np.tensordot([k, h_leading, h_trailing, h_coolant], self._bands, 1)
        load = np.array([h_leading * gas, h_trailing * gas, h_coolant * coolant]) @ self._loads
        return solveh_banded(bands, load, lower=True, check_finite=False)[self._rank]

    def peaks(self, x):
        """The largest temperature and the steepest gradient.

        A harmonic field has both on its boundary. There the film gives the normal gradient to
        second order, where an element's own gradient is of first order.
        """
        k, gas, h_leading, h_trailing, coolant, h_coolant = x
        wall = self.temperature(x)[self._ends]
        h_gas = h_trailing + (h_leading - h_trailing) * self._leading
        middle = wall.mean(axis=0)
        flux = np.where(self._in_gas, h_gas * (gas - middle), h_coolant * (coolant - middle))
        return wall.max(), np.hypot(flux / k, (wall[0] - wall[1]) / self._lengths).max()

    def damage(self, x):
        """Equation 20 of Li and Allaire (2016), with their design and limiting values."""
        temperature, gradient = self.peaks(x)
        return (temperature - 1430) / (1500 - 1430) + (gradient - 70e3) / (80e3 - 70e3)
