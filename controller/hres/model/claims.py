"""Finds the incentives and rates that no device of the plant can earn, which is always a slip in the config."""

from collections.abc import Mapping

from hres.model.declaration import Declaration
from hres.model.errors import InputError
from hres.model.incentives import source_of
from hres.model.plant import Plant


def check_claims(plant: Plant, declarations: Mapping[str, Declaration]) -> None:
    generations = [declaration.generation for declaration in declarations.values() if declaration.generation]
    sources = {source_of(generation, plant.fuels) for generation in generations}
    cogenerated = {source_of(generation, plant.fuels) for generation in generations if generation.heat_bus}
    hint = f"The plant generates from: {', '.join(sorted(sources)) or 'nothing'}. An engine counts by its fuel's kind"
    for source in plant.incentives.premium_per_kwh:
        if source not in sources:
            raise InputError(f"incentives.premium_per_kwh.{source}", f"nothing generates from {source}", hint)
    rewarded = plant.tariff.rewarded_sources() if plant.tariff else ()
    if rewarded and sources.isdisjoint(rewarded):
        raise InputError("tariff", f"it pays for {' or '.join(rewarded)}, and nothing generates from that", hint)
    if plant.incentives.white_certificates and not cogenerated:
        remedy = "Remove it, or add a unit that makes both power and heat"
        raise InputError("incentives.white_certificates", "the plant has no cogeneration", remedy)
    if plant.incentives.excise_relief and "natural_gas" not in cogenerated:
        remedy = "Give that unit's fuel 'kind: natural_gas', or remove the relief"
        raise InputError("incentives.excise_relief", "no cogeneration unit burns natural gas", remedy)
