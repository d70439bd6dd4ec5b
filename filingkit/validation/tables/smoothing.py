"""Prediction of each value of a smooth column from its neighbors, by local quadratic regression.

The statistics use floating point. Their results are only suggestions for a reviewer, and are never used in a rating.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IndexArray = NDArray[np.int_]

#: The minimum number of valid values in a column. With fewer, all rows have nearly the same neighbors.
MIN_ROW_COUNT = 14
#: The number of rows from which a value is predicted. Fewer would fit noise, and more would miss curvature.
NEIGHBOR_COUNT = 10
#: The number of polynomial terms: the curve is a quadratic.
TERM_COUNT = 3
#: The distance in rows from the first row to the pole of each curve for a steep start. Nearer is steeper.
START_POLES = (1, 3)
#: The distance in rows from the last row to the pole of the curve for a steep end.
END_POLE = 1.5
#: The exponent of (1 + leverage) in a fit's cost, so that of two close fits the less extrapolated one wins.
LEVERAGE_PENALTY = 0.25
#: The number of rows on each side from which the local noise level is estimated.
ROUGHNESS_RADIUS_ROWS = 13
#: The ascending rank of the typical scatter among those rows. It is low, because one outlier inflates ten.
ROUGHNESS_RANK = 8
#: The factor that converts the scatter of that rank to a mean scatter.
ROUGHNESS_SCALE = 1.25
#: The standard deviation of a twice-rounded value, in units of its last digit. It is the minimum noise.
ROUNDING_NOISE = 0.36
#: The noise, in units of the last digit, above which rounding does not explain it. Such noise has long tails.
LONG_TAIL_THRESHOLD = 2
#: The multiplier for such noise, so that its tails are not reported as outliers.
LONG_TAIL_FACTOR = 1.6
#: The outlier threshold. A lower one detects smaller errors, and gives more false positives.
MAX_STANDARD_ERRORS = 3.9
#: Extra tolerance as a fraction of the step between rows, by distance from the nearer end of the table.
EDGE_TOLERANCES = (1.1, 0.55, 0.2, 0.07, 0.03)
#: Added to the diagonal of a fit's scaled equations so that they can always be solved. It is too small to move a fit.
RIDGE = 1e-13
#: The scatter assigned to a fit that predicts a non-positive value, so that it is never selected.
INVALID_FIT_SCATTER = 1e30


@dataclass(frozen=True)
class Prediction:
    """A predicted `value`. An actual value that differs from it by more than `tolerance` is an outlier."""

    value: float
    standard_error: float
    tolerance: float

    def compute_outlier_score(self, actual: Decimal) -> float:
        """Return the error as a multiple of the tolerance. A score above 1 is an outlier."""
        return abs(float(actual) - self.value) / self.tolerance


class LocalFit(NamedTuple):
    """For every row: the predicted value, its neighbors' scatter about the curve, and its leverage.

    Leverage is the variance of the prediction divided by that of one value. It is high where the curve extrapolates.
    """

    value: FloatArray
    scatter: FloatArray
    leverage: FloatArray


def predict_values(positions: Sequence[int], column: Sequence[float | None], unit: float) -> list[Prediction] | None:
    """Predict each row from its nearest valid neighbors, excluding itself. Return None if there are too few rows.

    The best of several curves is used. No curve fits a neighborhood with a kink or an outlier, so its tolerance is
    larger. `unit` is the value of the last printed digit.
    """
    valid_indexes = np.array([index for index, value in enumerate(column) if value is not None and value > 0])
    if len(valid_indexes) < MIN_ROW_COUNT:
        return None
    x, y = np.array(positions, dtype=float), np.array([value or 0.0 for value in column])
    neighbors = np.array([_find_nearest_neighbors(valid_indexes, row) for row in range(len(x))])
    fit = _select_best_fit(x, y, neighbors)
    standard_error = _estimate_noise(fit.scatter, unit) * np.sqrt(1 + fit.leverage)
    tolerance = MAX_STANDARD_ERRORS * standard_error + _compute_edge_tolerance(x, y, neighbors, fit.value)
    return [Prediction(*map(float, row)) for row in zip(fit.value, standard_error, tolerance, strict=True)]


def _find_nearest_neighbors(valid_indexes: IndexArray, row: int) -> IndexArray:
    """Return the indexes of the row's neighbors, nearest first."""
    insertion_index = int(np.searchsorted(valid_indexes, row))
    window = valid_indexes[max(insertion_index - NEIGHBOR_COUNT, 0) : insertion_index + NEIGHBOR_COUNT + 1]
    candidates = window[window != row]
    return np.asarray(candidates[np.argsort(np.abs(candidates - row), kind="stable")[:NEIGHBOR_COUNT]])


def _select_best_fit(x: FloatArray, y: FloatArray, neighbors: IndexArray) -> LocalFit:
    """Return each row's lowest-cost quadratic fit: of `y`, of its reciprocals, or on a transformed axis."""
    fits = [_fit_values(x, y, neighbors), _fit_reciprocals(x, y, neighbors)]
    fits += [_fit_values(axis, y, neighbors) for axis in _build_transformed_axes(x)]
    best_indexes = np.argmin([fit.scatter * (1 + fit.leverage) ** LEVERAGE_PENALTY for fit in fits], axis=0)
    return LocalFit(*np.array(fits)[best_indexes, :, np.arange(len(x))].T)


def _build_transformed_axes(x: FloatArray) -> list[FloatArray]:
    """Return logarithmic and reciprocal transforms of `x`, for fitting a steep start or end with a quadratic."""
    from_start, from_end = x - x[0], x[-1] - x
    steep_start = [np.log(from_start + 1), *(1 / (from_start + pole) for pole in START_POLES)]
    steep_end = [1 / (from_end + END_POLE), np.log(from_end + 1)]
    return steep_start + steep_end


def _fit_values(axis: FloatArray, y: FloatArray, neighbors: IndexArray) -> LocalFit:
    return _fit_quadratic(axis, neighbors, y[neighbors], np.ones(neighbors.shape))


def _fit_reciprocals(axis: FloatArray, y: FloatArray, neighbors: IndexArray) -> LocalFit:
    """Fit 1/y. Weighting each residual by y squared expresses the scatter in the column's own units."""
    fit = _fit_quadratic(axis, neighbors, 1 / y[neighbors], y[neighbors] ** 2)
    is_positive = fit.value > 0
    value = 1 / np.where(is_positive, fit.value, 1)
    return LocalFit(value, np.where(is_positive, fit.scatter, INVALID_FIT_SCATTER), fit.leverage * value**4)


def _fit_quadratic(axis: FloatArray, neighbors: IndexArray, targets: FloatArray, weights: FloatArray) -> LocalFit:
    """Solve least squares for all rows at once. Each row is the origin of its axis, so the intercept predicts it."""
    offsets = axis[neighbors] - axis[:, None]
    offsets /= np.abs(offsets).max(axis=1, keepdims=True)
    design = np.stack([offsets**power for power in range(TERM_COUNT)], axis=2) * weights[:, :, None]
    target = targets * weights
    pseudo_inverse = _compute_pseudo_inverse(design, scale=np.abs(weights).max(axis=1)[:, None, None])
    coefficients = np.einsum("rtn,rn->rt", pseudo_inverse, target)  # r is the row, t the term and n the neighbor.
    residuals = np.einsum("rnt,rt->rn", design, coefficients) - target
    scatter = np.sqrt((residuals**2).sum(axis=1) / (NEIGHBOR_COUNT - TERM_COUNT))
    return LocalFit(coefficients[:, 0], scatter, leverage=(pseudo_inverse[:, 0] ** 2).sum(axis=1))


def _compute_pseudo_inverse(design: FloatArray, scale: FloatArray) -> FloatArray:
    transposed = design.transpose(0, 2, 1) / scale
    normal_matrix = transposed @ (design / scale) + RIDGE * np.eye(TERM_COUNT)
    return np.asarray(np.linalg.solve(normal_matrix, transposed) / scale)


def _estimate_noise(scatter: FloatArray, unit: float) -> FloatArray:
    """Return each row's scatter, but at least the local and the rounding noise, since ten rows may fit by chance."""
    scatter_windows = sliding_window_view(
        np.pad(scatter, ROUGHNESS_RADIUS_ROWS, mode="reflect"), 2 * ROUGHNESS_RADIUS_ROWS + 1
    )
    local_scatter = ROUGHNESS_SCALE * np.sort(scatter_windows)[:, ROUGHNESS_RANK]
    noise = np.maximum(np.maximum(scatter, local_scatter), ROUNDING_NOISE * unit)
    return np.where(noise > LONG_TAIL_THRESHOLD * unit, LONG_TAIL_FACTOR * noise, noise)


def _compute_edge_tolerance(x: FloatArray, y: FloatArray, neighbors: IndexArray, predicted: FloatArray) -> FloatArray:
    """Return the tolerance beyond the noise. It is largest at the ends, where tables often leave their curve."""
    nearest, second = neighbors[:, 0], neighbors[:, 1]
    slope = np.abs(y[nearest] - y[second]) / np.abs(x[nearest] - x[second])
    step = np.maximum(slope, np.abs(predicted - y[nearest]))
    rows = np.arange(len(x))
    from_end = np.minimum(rows, rows[::-1])
    return np.asarray(np.array(EDGE_TOLERANCES)[np.minimum(from_end, len(EDGE_TOLERANCES) - 1)] * step)
