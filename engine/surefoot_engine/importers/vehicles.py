"""The vehicle that a map is imported for."""

from dataclasses import dataclass, replace

from surefoot_engine import limits

_HEAVY_T = 3.5


@dataclass(frozen=True)
class Vehicle:
    profile: str
    height_m: float
    width_m: float
    weight_t: float
    top_speed_kph: float

    def __post_init__(self) -> None:
        limits.check_range(self.height_m, 1, 10, "height_m", " m")
        limits.check_range(self.width_m, 1, 10, "width_m", " m")
        limits.check_range(self.weight_t, 0.1, 200, "weight_t", " t")
        limits.check_range(self.top_speed_kph, 1, limits.MAX_SPEED_KPH, "top_speed_kph", " km/h")

    @property
    def kinds(self) -> tuple[str, ...]:
        """What OpenStreetMap calls it, the most specific first."""
        if self.profile == "car":
            return "motorcar", "motor_vehicle", "vehicle"
        heavy = self.profile == "truck" or self.weight_t > _HEAVY_T
        return *(("hgv",) if heavy else ()), "goods", "motorcar", "motor_vehicle", "vehicle"

    def __str__(self) -> str:
        size = f"{self.height_m:g} m high, {self.width_m:g} m wide and {self.weight_t:g} t"
        limited = self.top_speed_kph < limits.MAX_SPEED_KPH
        return f"a {self.profile} of {size}" + f", at up to {self.top_speed_kph:g} km/h" * limited


PROFILES = {
    "car": Vehicle("car", 1.6, 1.8, 1.5, limits.MAX_SPEED_KPH),
    "van": Vehicle("van", 2.6, 2.1, 3.5, 120),
    "truck": Vehicle("truck", 4.0, 2.55, 18, 80),
}


def choose_vehicle(profile: str | None, **measures: float | None) -> Vehicle:
    usual = PROFILES[limits.check_choice(profile or "car", tuple(PROFILES), "profile")]
    given = {name: value for name, value in measures.items() if value is not None}
    return replace(usual, profile=usual.profile, **given)
