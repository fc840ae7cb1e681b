"""A gateway's own topic for a setpoint, and the payload that it gets in each mode."""

import json
import re
from dataclasses import dataclass
from typing import Any

from hres.adapters.gateways.figures import Figures
from hres.config.gateways import SetpointTarget
from hres.control.decision import Mode, Setpoint

RELEASE = "$release"
FIGURE = re.compile(r"\$(\w+)")
_FACTORS = {"kW": 1, "W": 1e3, "MW": 1e-3, "%": 100}
_DECIMALS = {"kW": 3, "W": 0, "MW": 6, "%": 1}


@dataclass(frozen=True)
class Outlet:
    entry: str
    device: str
    target: SetpointTarget

    @property
    def topic(self) -> str:
        return self.target.topic

    @property
    def release(self) -> str:
        return as_payload(self.target.release)

    def template(self, mode: Mode) -> Any:
        target = self.target
        choices = {
            Mode.POWER: (target.power, target.limit, "$power_kw"),
            Mode.LIMIT: (target.limit, target.power, "$power_kw"),
            Mode.FOLLOW: (target.follow, target.power, "$power_kw"),
            Mode.RELEASE: (RELEASE,),
        }
        return next(choice for choice in choices[mode] if choice is not None)

    def payload(self, setpoint: Setpoint, figures: Figures) -> str | None:
        """None where the device is released. Raises `KeyError` for a figure that this step does not have."""
        is_off = not setpoint.on and setpoint.mode is not Mode.RELEASE and self.target.off is not None
        template = self.target.off if is_off else self.template(setpoint.mode)
        return None if template == RELEASE else as_payload(self.filled(template, figures))

    def filled(self, node: Any, figures: Figures) -> Any:
        if isinstance(node, dict):
            return {key: self.filled(value, figures) for key, value in node.items()}
        if isinstance(node, list):
            return [self.filled(value, figures) for value in node]
        if not isinstance(node, str):
            return node
        if whole := FIGURE.fullmatch(node):
            return self._figure(whole[1], figures)
        return FIGURE.sub(lambda found: as_payload(self._figure(found[1], figures)), node)

    def _figure(self, name: str, figures: Figures) -> object:
        value, target = figures[name], self.target
        if not isinstance(value, float):
            return value
        # A unit of power says nothing of a fraction.
        unit = "kW" if name == "setpoint" and target.unit != "%" else target.unit
        decimals = _DECIMALS[unit] if target.decimals is None else target.decimals
        value = round(value * _FACTORS[unit] * target.scale, decimals)
        return int(value) if value.is_integer() else value


def as_payload(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"), default=str)
