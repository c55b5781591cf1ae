"""The rule by which a place on the ground chooses one field of a farm."""

from bounomodes.field.farm import NearField
from bounomodes.flight.safety.failure import Cause, Failure
from bounomodes.messages.setup import FieldChoice
from bounomodes.mission import FieldSettings

BESIDE_M = 100.0
# A step towards one field is also a step away from the other, so this allows for 5 m of GPS error.
AS_NEAR_M = 10.0
KEPT_M = 6.0  # both limits are eased by this for the field in hand, or drift would flicker


def beside_m(settings: FieldSettings) -> float:
    return min(BESIDE_M, settings.max_distance_m)


def choose_field(
    nearest: NearField, second: NearField, settings: FieldSettings, in_hand: str | None = None
) -> FieldChoice:
    eased_m = KEPT_M if nearest.name == in_hand else 0
    if nearest.distance_m > beside_m(settings) + eased_m:
        return FieldChoice(nearest.name, "far")
    if second.distance_m - nearest.distance_m < AS_NEAR_M - eased_m:
        first, other = sorted((nearest.name, second.name))  # whichever way the GPS drifts
        return FieldChoice(first, "as near", other)
    return FieldChoice(nearest.name)


def why_no_field(choice: FieldChoice, distance_m: float, settings: FieldSettings) -> Failure:
    """The failure for a choice in doubt, on the ground. The distance is to the field it names."""
    if choice.doubt == "far":
        away = f"{distance_m:.0f} m" if distance_m < 1000 else f"{distance_m / 1000:,.1f} km"
        return Failure(Cause.NO_FIELD_NEAR, m=beside_m(settings), name=choice.name, away=away)
    if choice.doubt == "as near":
        return Failure(Cause.FIELDS_AS_NEAR, name=choice.name, rival=choice.rival, m=AS_NEAR_M)
    return Failure(Cause.CHOOSING_FIELD)
