"""A device that is out of service or in manual, and has no setpoint to be held by."""

import math
from dataclasses import replace

import numpy as np

from hres.model.arrays import Values
from hres.model.context import Context
from hres.model.declaration import Declaration, Response
from hres.model.device import Device
from hres.model.parameters import measured_key
from hres.model.reported import FAULT, MANUAL, reported_value


def as_reported(name: str, device: Device, forecasts: Values) -> Device:
    """The device to plan with."""
    if reported_value(forecasts, name, FAULT):
        return OutOfService(device=device)
    if (value := reported_value(forecasts, name, MANUAL)) is not None and (measured := measured_key(device)):
        return device.model_copy(update={measured[0]: value})
    return device


class OutOfService(Device):
    """Nothing flows through it, and its stores stay as they are."""

    device: Device

    def declare(self, context: Context) -> Declaration:
        declared = self.device.declare(context)
        states = [replace(state, band=(-math.inf, math.inf), final=None, due=None) for state in declared.states]
        return replace(declared, controls=(), states=states, shared_limits=())

    def physics(self, context: Context, controls: Values, states: Values) -> Response:
        nothing = np.zeros(context.horizon.steps)
        resting = {control.name: nothing for control in self.device.declare(context).controls}
        usual = self.device.physics(context, resting, states)
        return Response(
            flows_kw=dict.fromkeys(usual.flows_kw, nothing),
            states={name: states[name] for name in usual.states},
            outputs=dict.fromkeys(usual.outputs, nothing),
        )
