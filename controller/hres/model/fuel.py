"""What a fuel costs."""

from hres.model.parameters import NonNegative, Parameters, Positive


class Fuel(Parameters):
    price_per_kg: NonNegative
    """Money per kg."""
    lhv_kwh_per_kg: Positive
    """The lower heating value."""

    @property
    def price_per_kwh(self) -> float:
        return self.price_per_kg / self.lhv_kwh_per_kg
