"""The words that tables, figures and pages show in place of the names of columns and parameters."""

import unicodedata
from collections.abc import Collection, Iterable

WELFARE = {
    "real_spending": "Real spending",
    "real_wage": "Real wage",
    "real_spending_roundabout": "Real spending, one stage",
    "real_wage_roundabout": "Real wage, one stage",
    "terms_of_trade": "Terms of trade",
    "volume_of_trade": "Volume of trade",
    "wage": "Wage",
    "price": "Price of final spending",
    "tariff_revenue": "Tariff revenue",
    "export_tax_revenue": "Export tax revenue",
}
_WORDS = WELFARE | {
    "ratio": "Last stage over first",
    "non_manufacturing": "Non-manufacturing",
    "final": "Final goods",
    "std_error": "Standard error",
    "lower": "95% interval, from",
    "upper": "95% interval, to",
    "ratio_lower": "Ratio's 95% interval, from",
    "ratio_upper": "Ratio's 95% interval, to",
    "left_out": "Cells left out",
    "rms_log_error": "Root mean square error, logs",
    "absorbed": "Absorbed by the importer",
    "platform": "Export platform",
    "round_trip": "Round trip",
    "foreign_content": "Foreign content",
    "backward": "Backward participation",
    "forward": "Forward participation",
    "gvc_share": "Value-chain share",
    "evaluations": "Evaluations of the objective",
    "absolute_error": "Absolute errors in levels",
    "lowest_home_share_ratio": "Lowest home share, model over data",
    "parameters_at_bound": "Parameters on a bound",
    "labor_gap_rms": "Gap in labour markets, root mean square",
    "labor_gap_largest": "Gap in labour markets, largest",
}
_QUANTITIES = {
    "distance_elasticity": "Distance elasticity",
    "log_cost": "Log cost at the shortest distance",
    "median_trade_cost": "Median iceberg cost, manufacturing",
    "mean_trade_cost": "Mean iceberg cost, manufacturing",
}
_SECTORS = {"_non": "non-manufacturing", "_inputs": "manufactured inputs"}


def in_words(name: str) -> str:
    """A column's or a flow's name, capitalised."""
    return _WORDS.get(name) or name[:1].upper() + name[1:].replace("_", " ")


def fenced(label: str) -> str:
    """A user's label, for use inside a line. One in Arabic or Hebrew would reverse what stands next to it."""
    right_to_left = any(unicodedata.bidirectional(character) in ("R", "AL") for character in label)
    return f"\N{LEFT-TO-RIGHT MARK}{label}\N{LEFT-TO-RIGHT MARK}" if right_to_left else label


def route(countries: Iterable[str]) -> str:
    """Such as ``CHN → MEX → USA``."""
    return " → ".join(map(fenced, countries))


def quantities_in_words(names: Collection[str]) -> list[str]:
    """The rows of a fit's ``headline``."""
    final = "final manufactures" if "distance_elasticity_inputs" in names else "manufacturing"
    return [_quantity(name, final) for name in names]


def _quantity(name: str, sector: str) -> str:
    if name.endswith("_trade_cost"):
        return _QUANTITIES[name]
    for suffix, other in _SECTORS.items():
        if name.endswith(suffix):
            name, sector = name.removesuffix(suffix), other
            break
    covariate = f"Log cost of {name.removeprefix('cost_')}" if name.startswith("cost_") else name
    return f"{_QUANTITIES.get(name, covariate)}, {sector}"
