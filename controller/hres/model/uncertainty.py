"""The names under which a forecast's uncertainty travels beside it."""


def error_of(series: str) -> str:
    """The name, among the forecasts, of how far a series may be off either way. Without it the series is certain."""
    return f"± {series}"


def spread_of(series: str) -> str:
    """The name, among the forecasts, of the standard deviation of a series' error, which grows along the horizon."""
    return f"~ {series}"
