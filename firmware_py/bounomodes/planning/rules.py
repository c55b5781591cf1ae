"""The engineered decisions of BNM: what to hold back, and when to start and stop inspecting."""

from bounomodes.planning.interface import Cell, Mask


class Rules:
    """These never inspect, which leaves the plain boustrophedon. Subclasses graze."""

    inset = 0.0  # see `passes.Layout`

    def __init__(self) -> None:
        self.inspection_steps = 0.0  # the part of the budget that the sweep leaves for inspection

    def noticed(self, cell: Cell, anomalous: bool) -> None:
        """A cell's first reading, just before the belief map takes it."""

    def begin_sweep(self, budget: float) -> None:
        """Set the steps kept for inspection for a new sweep."""

    def laid(self, spare: float) -> None:
        """The sweep has been laid, and leaves `spare` of the budget."""

    def should_start(self, at: Cell, sweep_cost: float) -> bool:
        return False

    def spent(self, cost: float) -> None:
        """Pay for a step of inspection."""
        self.inspection_steps = max(0.0, self.inspection_steps - cost)

    def should_stop(self, at: Cell, spare: float, dry_steps: int) -> bool:
        """`spare` is left once the sweep is paid for; `dry_steps` have found nothing new."""
        return True

    def end_inspection(self, budget: float, spare: float) -> None:
        """Set the steps kept for inspection for the rest of the sweep."""

    def frontier(self, at: Cell, budget: float) -> Cell | None:
        """Between sweeps: an unseen cell that is worth going back to."""
        return None

    def focus(self, budget: float) -> Mask | None:
        """The part of the field that the next sweep should keep to, with unseen cells in it."""
        return None
