"""When the aircraft took off, which is when its time began to run."""

from bounomodes.flight.vehicle import Vehicle

LIFT_OFF_LEAD_S = 1.0  # the autopilot reports a take-off a little after it


class FlightTimer:
    """Runs from take-off to disarming, through a restart of the controller too."""

    def __init__(self, vehicle: Vehicle, earlier_takeoff_s: float | None) -> None:
        self._vehicle, self._earlier_takeoff_s = vehicle, earlier_takeoff_s
        self._grounded_s: float | None = None
        self.takeoff_s: float | None = None  # None on the ground
        self.landed = False  # after a flight

    def update(self) -> None:
        vehicle = self._vehicle
        if vehicle.airborne and self.takeoff_s is None:
            self.takeoff_s, self.landed = self._lift_off_s(), False
        elif not vehicle.armed and self.takeoff_s is not None:
            self.takeoff_s, self.landed = None, True
        if not vehicle.armed or vehicle.flags.get("airborne") is False:
            self._grounded_s = vehicle.now_s

    def flown_s(self, now_s: float) -> float:
        return 0.0 if self.takeoff_s is None else now_s - self.takeoff_s

    def _lift_off_s(self) -> float:
        if self._grounded_s is not None:
            return round(self._grounded_s - LIFT_OFF_LEAD_S, 3)
        # We started in the air. With no journal to say since when, assume since the boot.
        earlier_s = self._earlier_takeoff_s
        return earlier_s if earlier_s is not None and earlier_s <= self._vehicle.now_s else 0.0
