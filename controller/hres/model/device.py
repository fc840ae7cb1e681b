"""The base class of every device plugin."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from hres.model.arrays import Values
from hres.model.context import Context
from hres.model.declaration import Declaration, Response
from hres.model.parameters import Parameters


class Device(Parameters):
    """A device's config keys, what it declares, and its physics."""

    type_name: ClassVar[str]
    """The value of `type` that selects this plugin in a config."""

    measured: bool = False
    """Command it only while its measurements arrive."""
    commanded: bool = True
    """With `false` it gets no setpoint, and the plant is planned around what it is measured doing."""

    @abstractmethod
    def declare(self, context: Context) -> Declaration: ...

    @abstractmethod
    def physics(self, context: Context, controls: Values, states: Values) -> Response:
        """One step, for any arrays whose last axis is the horizon's steps. States are those at the step's start."""

    def check_wiring(self, name: str, devices: Mapping[str, "Device"]) -> None:
        """Raise `InputError` if this device needs more of its neighbours than its ports say."""
