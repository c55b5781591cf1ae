"""The constants as the first two releases named them. Their policies' files hold none."""

from dataclasses import dataclass, replace

from bounomodes.planning.tuning import Tuning, Tunings


@dataclass(frozen=True)
class ReleasedTuning:
    """One set for all surveys, with the values that those policies were trained with."""

    find_sweep_share: float = 0.34
    map_sweep_share: float = 0.45
    sweep_fall: float = 0.22
    inset: float = 0.27
    find_uncertainty: float = 0.3
    find_gap_bonus: float = 0.13
    map_finds: float = 0.08
    map_overlap: float = 0.5
    discount: float = 0.925
    end_weight: float = 0.38
    target_weight: float = 1.0
    stay_moves: float = 100.0
    leave: float = 1.12
    early_share: float = 0.4
    sweep_again: float = 1.1

    def by_kind(self) -> Tunings:
        same = {name: value for name, value in vars(self).items() if name in Tuning.__annotations__}
        find = Tuning(
            sweep_share=self.find_sweep_share,
            chance_weight=1.0,
            uncertainty_weight=self.find_uncertainty,
            spread_power=1.5,
            gap_bonus=self.find_gap_bonus,
            overlap=0.0,
            surprise=0.6,
            **same,
        )
        narrow = replace(
            find,
            sweep_share=self.map_sweep_share,
            chance_weight=self.map_finds,
            uncertainty_weight=1.0,
            spread_power=0.5,
            gap_bonus=0.0,
            overlap=self.map_overlap,
        )
        wide = replace(
            narrow,
            sweep_share=0.8 * self.map_sweep_share,
            chance_weight=12.5 * self.map_finds,
            discount=self.discount**0.52,
            end_weight=1.6 * self.end_weight,
        )
        return {"find": find, "map": narrow, "find-wide": find, "map-wide": wide}
