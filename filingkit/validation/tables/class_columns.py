"""Checks of the band table's AELR and MSL columns."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from statistics import median_high

from filingkit.core.diagnostics import Finding
from filingkit.core.formatting import format_number
from filingkit.validation.tables.context import TableContext
from filingkit.validation.tables.monotonicity import find_out_of_order_indexes
from filingkit.validation.tables.smoothing import Prediction, predict_values
from filingkit.validation.tables.suggestions import infer_rounding_unit, predict_column

_MAX_OUTLIERS_PER_COLUMN = 12


def check_column_smoothness(bands: TableContext) -> Iterator[Finding]:
    """Report each column's outliers, highest score first, refitting after each one is excluded."""
    for name in _list_column_names(bands):
        for _ in range(_MAX_OUTLIERS_PER_COLUMN):
            scores = _score_values(bands, name, predict_column(bands, name))
            index = max(range(len(bands)), key=scores.__getitem__)
            if scores[index] <= 1:
                break
            finding = _build_outlier_finding(bands, index, name, "not-smooth", "its column")
            bands.exclude_flagged_cells([finding])
            yield finding


def check_class_ratios(bands: TableContext) -> Iterator[Finding]:
    """Report each outlier in the ratio between two class columns of the same measure."""
    scores_by_pair = {pair: _score_ratios(bands, *pair) for pair in _list_same_measure_column_pairs(bands)}
    for index in range(len(bands)):
        names = [name for pair, scores in scores_by_pair.items() if _is_local_maximum(scores, index) for name in pair]
        for measure in sorted(set(map(_get_measure, names))):
            candidate_names = [name for name in names if _get_measure(name) == measure]
            name = _select_outlier_column(bands, index, candidate_names)
            yield _build_outlier_finding(bands, index, name, "class-relation", "the other classes in its row")


def _is_local_maximum(scores: Sequence[float], index: int) -> bool:
    return 1 < scores[index] == max(scores[max(index - 2, 0) : index + 3])


def _select_outlier_column(bands: TableContext, index: int, names: Sequence[str]) -> str:
    """Return the most likely outlier column at `index`. `names` has a column once per outlier ratio with it."""
    scores = {name: _score_values(bands, name, predict_column(bands, name))[index] for name in names}
    return max(names, key=lambda name: (names.count(name), _violates_monotonicity(bands, index, name), scores[name]))


def check_column_order(bands: TableContext) -> Iterator[Finding]:
    """Report an AELR or MSL that falls as premium grows."""
    for name in _list_column_names(bands):
        values = bands.get_column_values(name)
        if not find_out_of_order_indexes(values):
            continue
        predictions = predict_column(bands, name)
        ratio_scores = [_score_ratios(bands, *pair) for pair in _list_same_measure_column_pairs(bands) if name in pair]
        total_scores = list(map(sum, zip(_score_values(bands, name, predictions), *ratio_scores, strict=True)))
        for index in find_out_of_order_indexes(values, outlier_score=total_scores.__getitem__ if predictions else None):
            yield _build_order_finding(bands, index, name)


def _list_column_names(bands: TableContext) -> list[str]:
    return [column.name for column in bands.spec.class_columns]


def _get_measure(column_name: str) -> str:
    """Return `aelr` or `msl`."""
    return column_name.partition("_")[0]


def _list_same_measure_column_pairs(bands: TableContext) -> list[tuple[str, str]]:
    """Return each pair of columns that have the same measure for different classes."""
    pairs = combinations(_list_column_names(bands), 2)
    return [(first, second) for first, second in pairs if _get_measure(first) == _get_measure(second)]


def _score_values(bands: TableContext, name: str, predictions: list[Prediction] | None) -> list[float]:
    """Return each row's outlier score. A score above 1 is an outlier."""
    return [
        0 if value is None or not predictions else predictions[index].compute_outlier_score(value)
        for index, value in enumerate(bands.get_column_values(name))
    ]


def _score_ratios(bands: TableContext, numerator_name: str, denominator_name: str) -> list[float]:
    """Return each row's outlier score for the ratio of two columns, compared with the ratio in nearby rows."""
    rows = zip(bands.get_column_values(numerator_name), bands.get_column_values(denominator_name), strict=True)
    pairs = {index: (float(first), float(second)) for index, (first, second) in enumerate(rows) if first and second}
    scores = [0.0] * len(bands)
    if not pairs:
        return scores
    unit = float(max(infer_rounding_unit(bands, numerator_name), infer_rounding_unit(bands, denominator_name)))
    ratios = {index: numerator / denominator for index, (numerator, denominator) in pairs.items()}
    ratio_unit = 1.4 * unit / median_high(denominator for _, denominator in pairs.values())
    if predictions := predict_values(bands.row_positions, list(map(ratios.get, range(len(bands)))), ratio_unit):
        for index, (_, denominator) in pairs.items():
            tolerance = max(predictions[index].tolerance, 3 * unit / denominator)
            scores[index] = abs(ratios[index] - predictions[index].value) / tolerance
    return scores


def _violates_monotonicity(bands: TableContext, index: int, name: str) -> bool:
    values = [value for offset in (-1, 0, 1) if (value := bands.get_value(index + offset, name)) is not None]
    return values != sorted(values)


def _build_order_finding(bands: TableContext, index: int, name: str) -> Finding:
    measure, value = _get_measure(name), format_number(bands.get_cell(index, name).value or 0)
    neighbors = bands.describe_neighbors(index, name)
    message = f"The {measure.upper()} must never fall as premium grows, but is {value}, {neighbors}."
    return bands.build_finding(index, name, "error", f"{measure}-order", message)


def _build_outlier_finding(bands: TableContext, index: int, name: str, code: str, reference: str) -> Finding:
    """Return a warning; or an error if the cell also breaks the order, or is above or below an empty cell."""
    if _violates_monotonicity(bands, index, name):
        return _build_order_finding(bands, index, name)
    value = format_number(bands.get_cell(index, name).value or 0)
    if any(cell.value is None for cell in bands.get_adjacent_cells(index, name)):
        message = f"{value} does not fit this band, and may belong in the empty cell next to it."
        return bands.build_finding(index, name, "error", "cell-displaced", message)
    message = f"{value} is out of line with {reference}: it comes {bands.describe_neighbors(index, name)}."
    return bands.build_finding(index, name, "warning", code, message)
