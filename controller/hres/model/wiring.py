"""Finds the wirings that cannot work, before anything is planned."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

from hres.model.claims import check_claims
from hres.model.declaration import ELECTRICITY, Declaration, Port, Response
from hres.model.dry_run import DryRun
from hres.model.errors import InputError, choose_from
from hres.model.meter import GRID
from hres.model.plant import Plant


def check_wiring(plant: Plant) -> None:
    """Raise `InputError` for the first connection that is missing or impossible."""
    for name in (GRID, ELECTRICITY):
        if name in plant.devices:
            raise InputError(f"devices.{name}", f"the name '{name}' is reserved", "Give the device another name")
    if plant.tariff is None and not plant.grid.stands_alone:
        remedy = "Add a tariff, or set both grid limits to 0 for a stand-alone plant"
        raise InputError("tariff", "a plant on the grid needs a tariff", remedy)
    for name, device in plant.devices.items():
        device.check_wiring(name, plant.devices)
    run = DryRun(plant)
    declarations = {name: run.declarations[name] for name in plant.devices}
    for name, declaration in declarations.items():
        for port in declaration.ports:
            _check_port(name, port, declarations)
        _check_fuels(plant, name, run.respond(name))
        _check_sharers(name, declaration, declarations)
    _check_one_from_meter(declarations)
    _check_loops(declarations)
    _check_both_ends(declarations)
    check_claims(plant, declarations)


def _check_port(name: str, port: Port, declarations: Mapping[str, Declaration]) -> None:
    fitting = [other for other, declared in declarations.items() if declared.hosts == port.carrier and other != name]
    if port.bus in fitting:
        return
    if port.bus == name:
        cause = "a device cannot be wired to itself"
    elif port.bus in declarations:
        cause = f"'{port.bus}' cannot {'take' if port.supplies else 'give'} {port.carrier}"
    else:
        cause = f"there is no device '{port.bus}'"
    remedy = f"Add a load or a store for {port.carrier}, and name it here"
    raise InputError(f"devices.{name}.{port.key}", cause, choose_from(port.bus, fitting, remedy))


def _check_fuels(plant: Plant, name: str, response: Response) -> None:
    for fuel in response.fuel_kw:
        if fuel not in plant.fuels:
            remedy = choose_from(fuel, plant.fuels, f"Add '{fuel}' under fuels, with its price and heating value")
            raise InputError(f"devices.{name}.fuel", f"'{fuel}' is not under fuels", remedy)


def _check_sharers(name: str, declaration: Declaration, declarations: Mapping[str, Declaration]) -> None:
    for other in (other for limit in declaration.shared_limits for other in limit.devices):
        if other not in declarations:
            remedy = choose_from(other, [each for each in declarations if each != name], "Add that device")
            raise InputError(f"devices.{name}", f"it shares a limit with '{other}', which is no device", remedy)


def _check_one_from_meter(declarations: Mapping[str, Declaration]) -> None:
    names = [name for name, declaration in declarations.items() if declaration.from_meter]
    if len(names) > 1:
        cause = f"'{names[0]}' already takes all that the meter leaves"
        raise InputError(f"devices.{names[1]}.from_meter", cause, "Join the two loads, or measure one of them")


def _check_loops(declarations: Mapping[str, Declaration]) -> None:
    sources: TopologicalSorter[str] = TopologicalSorter()
    for name, declaration in declarations.items():
        for port in declaration.ports:
            sources.add(*((port.bus, name) if port.supplies else (name, port.bus)))
    try:
        sources.prepare()
    except CycleError as error:
        loop = error.args[1]
        cause = f"energy would run in a circle: {' → '.join(loop)}"
        raise InputError(f"devices.{loop[0]}", cause, "Let the chain end at a load") from None


def _check_both_ends(declarations: Mapping[str, Declaration]) -> None:
    fed = {port.bus for declaration in declarations.values() for port in declaration.ports if port.supplies}
    for name, declaration in declarations.items():
        makes_its_own = any(control.bus == ELECTRICITY for control in declaration.controls)
        if declaration.hosts and name not in fed and not makes_its_own:
            cause = f"nothing supplies it with {declaration.hosts}"
            raise InputError(f"devices.{name}", cause, f"Give a producer of {declaration.hosts} 'feeds: {name}'")
