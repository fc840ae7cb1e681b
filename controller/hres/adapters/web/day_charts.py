"""What `drawDay` in static/charts.js needs to draw a day: stacked flows by carrier, store levels and prices."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from hres.model.arrays import Array
from hres.planning.network import Network

Groups: TypeAlias = Mapping[str, Mapping[str, Array | Sequence[float]]]
Lines: TypeAlias = dict[str, Array]

PRICE_UNIT = "per kWh"


def day_charts(network: Network, flows_kw: Groups, levels: Groups) -> dict[str, Any]:
    """`flows_kw` is by bus and device, as in a plan; `levels` by device and state, at each step's end."""
    charts = [*_flow_charts(network, flows_kw), *_level_charts(network, levels), _price_chart(network)]
    return {
        "edges": network.horizon.edges_s.tolist(),
        "zone": network.horizon.zone.key,
        "names": list(network.parts),
        "charts": [chart for chart in charts if chart["series"]],
    }


def _flow_charts(network: Network, flows_kw: Groups) -> Iterator[dict[str, Any]]:
    """A tank is on two buses of one carrier, and so shows what it gives less what it takes."""
    carriers: dict[str, Lines] = {carrier: {} for carrier in network.carriers.values()}
    for bus, devices in flows_kw.items():
        lines = carriers[network.carriers[bus]]
        for name, flow_kw in devices.items():
            lines[name] = lines.get(name, 0) + np.asarray(flow_kw)
    for carrier, lines in carriers.items():
        moving = {name: line for name, line in lines.items() if np.abs(line).max() > 1e-3}
        yield _chart(carrier.capitalize(), "kW, supply above zero and use below", "stack", moving)


def _level_charts(network: Network, levels: Groups) -> Iterator[dict[str, Any]]:
    """One for each carrier and unit, so that a hot tank does not flatten a cold one."""
    groups: dict[tuple[str, str], Lines] = {}
    for name, part in network.parts.items():
        for state in part.declaration.states:
            label = name if len(part.declaration.states) == 1 else f"{name} {state.name}"
            unit, scale = (state.unit, 1) if state.unit else ("%", 100)
            lines = groups.setdefault((network.carriers[state.bus], unit), {})
            lines[label] = scale * np.asarray(levels[name][state.name])
    return (_chart(f"Stored {carrier}", unit, "level", lines) for (carrier, unit), lines in groups.items())


def _price_chart(network: Network) -> dict[str, Any]:
    forecasts = next(iter(network.parts.values())).context.forecasts
    uses = network.plant.series_uses
    prices = {name: forecasts[name] for name in uses if any(u.input.unit == PRICE_UNIT for u in uses[name].values())}
    return _chart("Prices", PRICE_UNIT, "step", prices)


def _chart(title: str, unit: str, kind: str, lines: Lines) -> dict[str, Any]:
    series = [{"name": name, "values": (line.round(4) + 0.0).tolist()} for name, line in lines.items()]
    return {"title": title, "unit": unit, "kind": kind, "series": series}
