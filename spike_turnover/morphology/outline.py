"""A soma that is drawn as its outline: a line around it, rather than cylinders along it.

An SWC file does not say which of the two its soma points are, so their shape decides.
"""

import sys
from pathlib import Path

import numpy as np

from ..support.errors import InputError

# The width of the points' cloud over its length. Below the first they are a line, and above the second clearly not.
_LINE_WIDTH, _BROAD_WIDTH = 0.08, 0.3
# The points' radius over their mean distance from the centre. An outline's points may all have the soma's radius.
_THIN_RADIUS, _THICKEST_RADIUS = 0.25, 1.5
# The gap between an outline's ends over its drawn length. Three points around a circle leave one half.
_WIDEST_GAP = 0.52
# The area that an outline encloses, over that of its convex hull. It is 1 unless it has dents, or goes round twice.
_LEAST_FILL, _MOST_FILL = 0.5, 1.25
_CURVE_POINTS = 2000


def soma_of_outline(path: Path, points_um: np.ndarray) -> tuple[float, np.ndarray] | None:
    """The soma's area and centre, or None if these points are a sphere or cylinders.

    `points_um` has a row of x, y, z and radius for each point, in the order in which they are joined.
    """
    from scipy.spatial import ConvexHull

    places_um = _without_repeats(points_um[:, :3])
    if len(places_um) < 3:
        return None
    middle_um = places_um.mean(axis=0)
    _, spreads, axes = np.linalg.svd(places_um - middle_um, full_matrices=False)
    flat_um = (places_um - middle_um) @ axes[:2].T
    distance_um = np.linalg.norm(flat_um, axis=1)
    width, radius = spreads[1] / spreads[0], np.median(points_um[:, 3]) / distance_um.mean()
    # Three thick points are the usual two cylinders, however they are bent.
    if width < _LINE_WIDTH or radius > (_THICKEST_RADIUS if len(places_um) > 3 else _THIN_RADIUS):
        return None
    if len(places_um) > 4 and distance_um[0] < distance_um[1:].min() / 2:  # a root at the centre of the outline
        flat_um = flat_um[1:]
    fill = abs(_triangle_areas_um2(flat_um).sum()) / ConvexHull(flat_um, qhull_options="QJ").volume
    *drawn_um, gap_um = _side_lengths_um(flat_um)
    if gap_um <= _WIDEST_GAP * sum(drawn_um) and _LEAST_FILL < fill < _MOST_FILL:
        enclosed_um2, centre_um = _area_and_centre(_smooth_ring(flat_um))
        # A convex body's surface is four times its mean shadow (Cauchy), and the outline is the one shadow known.
        print(f"note: {path}: read the soma as the outline of a body of {4 * enclosed_um2:.0f} µm².", file=sys.stderr)
        return 4 * enclosed_um2, middle_um + centre_um @ axes[:2]
    if fill >= _MOST_FILL or (radius < _THIN_RADIUS and width > _BROAD_WIDTH):
        raise InputError(
            f"{path}: the soma's {len(points_um)} points are neither one outline around it nor cylinders along it, "
            "so its area is unknown. Replace them with one point that has the soma's centre and radius."
        )
    return None


def _without_repeats(places_um: np.ndarray) -> np.ndarray:
    """A closed outline repeats its first point at its end."""
    return places_um[_side_lengths_um(places_um) > 1e-6]


def _side_lengths_um(corners_um: np.ndarray) -> np.ndarray:
    """From each corner to the next, and from the last to the first."""
    return np.linalg.norm(np.roll(corners_um, -1, axis=0) - corners_um, axis=1)


def _triangle_areas_um2(corners_um: np.ndarray) -> np.ndarray:
    """Between each side and the origin, with a sign for its direction. They sum to the polygon's area."""
    (x, y), (next_x, next_y) = corners_um.T, np.roll(corners_um, -1, axis=0).T
    return (x * next_y - next_x * y) / 2


def _smooth_ring(corners_um: np.ndarray) -> np.ndarray:
    """A closed curve through the corners. Straight sides would cut a sixth off a circle that has six points."""
    from scipy.interpolate import CubicSpline

    corners_um = _without_repeats(corners_um)
    along_um = np.append(0, _side_lengths_um(corners_um).cumsum())
    curve = CubicSpline(along_um, np.vstack([corners_um, corners_um[:1]]), bc_type="periodic")
    return curve(np.linspace(0, along_um[-1], _CURVE_POINTS, endpoint=False))


def _area_and_centre(corners_um: np.ndarray) -> tuple[float, np.ndarray]:
    areas_um2 = _triangle_areas_um2(corners_um)
    triangle_centres_um = (corners_um + np.roll(corners_um, -1, axis=0)) / 3
    return float(abs(areas_um2.sum())), areas_um2 @ triangle_centres_um / areas_um2.sum()
