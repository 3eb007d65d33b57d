"""What a site's energy is worth and what its washes cost: `economics:` in the plant file."""

from pydantic import BaseModel, ConfigDict, Field


class Economics(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    currency: str = Field("", max_length=8, description="Shown beside every sum, such as EUR.")
    price_per_kwh: float | None = Field(None, ge=0, description="What a kWh earns.")
    wash_cost: float | None = Field(None, ge=0, description="What it costs to wash the whole site.")

    def price(self, month: int) -> float | None:
        """Of a kWh in that month, 1 to 12; None when the plant file gives no price."""
        return self.price_per_kwh
