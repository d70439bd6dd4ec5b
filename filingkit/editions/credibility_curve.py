"""The credibility curve Z = (P + I) ÷ (J·P + K). A band ends where Z reaches its credibility plus half a step."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from statistics import median

CurvePoint = tuple[Decimal, Decimal]
_MIN_POINT_COUNT = 8
_ROUNDING_TOLERANCE = Decimal("1.5")
_MAX_MEDIAN_RESIDUAL = 20
_MIN_INLIER_FRACTION = Decimal("0.9")


@dataclass(frozen=True)
class CredibilityCurve:
    i: Decimal
    j: Decimal
    k: Decimal

    def compute_premium(self, z: Decimal) -> Decimal | None:
        """Return the premium at which credibility reaches `z`, or None if it never does."""
        return (z * self.k - self.i) / (1 - z * self.j) if z * self.j < 1 else None

    def compute_residual(self, point: CurvePoint) -> Decimal:
        premium = self.compute_premium(point[0])
        return Decimal("Infinity") if premium is None else point[1] - premium


def find_dominant_step(values: Sequence[Decimal | None]) -> Decimal | None:
    """Return the difference between consecutive values, if most of the differences are equal."""
    steps = [
        next_value - previous_value
        for previous_value, next_value in pairwise(values)
        if previous_value is not None and next_value is not None
    ]
    step, count = Counter(steps).most_common(1)[0] if steps else (Decimal(0), 0)
    return step if step > 0 and count >= 0.7 * len(steps) else None


def find_rounding_unit(amounts: Sequence[Decimal]) -> Decimal:
    """Return the largest round divisor of at least 96% of `amounts`, or 1 if none or if there are fewer than 20."""
    units = (1000, 500, 250, 100, 50, 25, 10, 5) if len(amounts) >= 20 else ()
    return Decimal(
        next((unit for unit in units if sum(amount % unit != 0 for amount in amounts) <= len(amounts) / 25), 1)
    )


@dataclass(frozen=True)
class CurveFit:
    """A curve, and the points that it was fitted to in ascending order of premium."""

    curve: CredibilityCurve
    points: Sequence[CurvePoint]

    def compute_tolerance(self, premium: Decimal) -> Decimal:
        """Return the acceptable residual, based on neighboring residuals. It is larger for an extrapolation."""
        index = bisect_left(self.points, premium, key=lambda point: point[1])
        neighbors = self.points[max(min(index - 8, len(self.points) - 16), 0) : index + 8]
        local_residual = sorted(abs(self.curve.compute_residual(point)) for point in neighbors)[-min(3, len(neighbors))]
        max_premium = self.points[-1][1]
        return (_ROUNDING_TOLERANCE + 3 * local_residual) * (
            2 * (premium / max_premium) ** 2 if premium > max_premium else 1
        )


def fit_credibility_curve(points: Sequence[CurvePoint]) -> CurveFit | None:
    """Return the curve through (Z, band end) points, ignoring a few outliers, or None if they follow no such curve.

    The highest premiums have the most leverage, so each is added last, and only if its residual is within tolerance.
    """
    if len(points) < _MIN_POINT_COUNT or min(premium for _, premium in points) <= 0:
        return None
    core_count = len(points) - min(len(points) // 6, 16)
    curve = _estimate_initial_curve(points[:core_count])
    if curve is None:
        return None
    fit = _refit_without_outliers(_refit_without_outliers(curve, points[:core_count]).curve, points[:core_count])
    for point in points[core_count:]:
        fit = _add_point_if_inlier(fit, point)
    return fit if len(fit.points) >= _MIN_INLIER_FRACTION * len(points) else None


def _estimate_initial_curve(points: Sequence[CurvePoint]) -> CredibilityCurve | None:
    """Return the curve with the least median residual, among those through three evenly spaced points."""
    stride = len(points) // 3
    curves = (_fit_least_squares(points[index::stride][:3]) for index in range(0, stride, max(stride // 12, 1)))
    residuals = {curve: median(_compute_absolute_residuals(curve, points)) for curve in filter(None, curves)}
    if not residuals or min(residuals.values()) > _MAX_MEDIAN_RESIDUAL:
        return None
    return min(residuals, key=residuals.__getitem__)


def _compute_absolute_residuals(curve: CredibilityCurve, points: Sequence[CurvePoint]) -> list[Decimal]:
    return [abs(curve.compute_residual(point)) for point in points]


def _refit_without_outliers(curve: CredibilityCurve, points: Sequence[CurvePoint]) -> CurveFit:
    residuals = _compute_absolute_residuals(curve, points)
    max_residual = 8 * sorted(residuals)[len(points) * 4 // 5] + 4 * _ROUNDING_TOLERANCE
    inliers = [point for point, residual in zip(points, residuals, strict=True) if residual <= max_residual]
    return CurveFit(_fit_least_squares(inliers) or curve, inliers)


def _add_point_if_inlier(fit: CurveFit, point: CurvePoint) -> CurveFit:
    credibility, premium = point
    if abs(fit.curve.compute_residual(point)) > fit.compute_tolerance(
        fit.curve.compute_premium(credibility) or premium
    ):
        return fit
    points = [*fit.points, point]
    return CurveFit(_fit_least_squares(points) or fit.curve, points)


def fit_band_table(
    credibilities: Sequence[Decimal | None], starts: Sequence[Decimal | None], ends: Sequence[Decimal | None]
) -> tuple[CurveFit, Decimal] | None:
    """Return the fitted curve and the credibility step, using only bands contiguous with the next, or None."""
    step = find_dominant_step(credibilities)
    if step is None:
        return None
    rows = zip(credibilities, ends, starts[1:], strict=False)
    fit = fit_credibility_curve([(z + step / 2, end) for z, end, start in rows if z and end and start == end + 1])
    return (fit, step) if fit else None


def _fit_least_squares(points: Sequence[CurvePoint]) -> CredibilityCurve | None:
    """Fit P = J·Z·P + K·Z − I by least squares, weighted so that residuals are approximately in dollars."""
    median_premium = points[len(points) // 2][1]
    rows = [
        [term * (1 + premium / median_premium) for term in (Decimal(-1), credibility * premium, credibility, premium)]
        for credibility, premium in points
    ]
    normal_equations = [[sum((row[i] * row[j] for row in rows), Decimal(0)) for j in range(4)] for i in range(3)]
    solution = _solve_linear_system(normal_equations)
    return CredibilityCurve(*solution) if solution else None


def _solve_linear_system(matrix: list[list[Decimal]]) -> list[Decimal] | None:
    """Solve an augmented matrix in place by Gauss-Jordan elimination. Return None if a pivot is zero."""
    for pivot_index in range(len(matrix)):
        if not matrix[pivot_index][pivot_index]:
            return None
        pivot_row = matrix[pivot_index] = [value / matrix[pivot_index][pivot_index] for value in matrix[pivot_index]]
        for index, row in enumerate(matrix):
            if index != pivot_index:
                matrix[index] = [value - row[pivot_index] * term for value, term in zip(row, pivot_row, strict=True)]
    return [row[-1] for row in matrix]
