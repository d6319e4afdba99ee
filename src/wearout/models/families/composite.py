"""Lives made of other lives: blends of families, and competing failure modes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearout.core.summary import Array
from wearout.models.families.distribution import Distribution, quietly


@dataclass(frozen=True, eq=False, repr=False)
class Composite(Distribution):
    """A life whose `members` are lives, with draws that correspond position by position."""

    members: dict[str, Any] = field(kw_only=True)

    @property
    def parts(self) -> dict[str, Self]:
        return self.members

    @property
    def memoryless(self) -> bool:
        return all(member.memoryless for member in self.members.values())

    @property
    def is_richer(self) -> bool:
        return any(member.is_richer for member in self.members.values())

    @property
    def size(self) -> int:
        return int(max(member.size for member in self.members.values()))

    def with_parts(self, change: Callable[[Self], Self]) -> Self:
        return replace(self, members={name: change(member) for name, member in self.members.items()})

    def take(self, positions: NDArray[Any]) -> Self:
        return self.with_parts(lambda member: member.take(positions))

    def central(self) -> Self:
        return self.with_parts(lambda member: member.central())

    def stretched(self, factor: ArrayLike) -> Self:
        return self.with_parts(lambda member: member.stretched(factor))


@dataclass(frozen=True, eq=False, repr=False)
class Blend(Composite):
    """Several families of one life. Each draw comes from one of them, in the proportions of the stacking weights."""

    choice: NDArray[np.int64] = field(kw_only=True)  # the position in `members` of each draw's family
    title = "blend of families"

    def failing_share(self) -> Array:
        return self._from_chosen_families("failing_share")

    def trait(self, name: str) -> Array | None:
        by_member = [member.trait(name) for member in self.members.values()]
        return None if by_member[0] is None else np.choose(self.choice, by_member)

    @cached_property
    def _chosen(self) -> list[tuple[NDArray[Any], Distribution]]:
        """For each family in use: the positions of the draws assigned to it, and its life with only those draws."""
        rows = [np.flatnonzero(self.choice == index) for index in range(len(self.members))]
        return [
            (positions, member.take(positions))
            for positions, member in zip(rows, self.members.values(), strict=True)
            if len(positions)
        ]

    @property
    def is_richer(self) -> bool:
        return any(life.is_richer for _, life in self._chosen)

    def _from_chosen_families(self, method: str, *argument: ArrayLike) -> Array:
        """A method's result, with each draw's row taken from that draw's own family."""
        arrays = [np.asarray(value, dtype=float) for value in argument]
        pieces = [
            getattr(life, method)(*(array[rows] if array.ndim == 2 and len(array) > 1 else array for array in arrays))
            if self.size > 1
            else getattr(life, method)(*arrays)
            for rows, life in self._chosen
        ]
        if len(pieces) == 1:
            return np.asarray(pieces[0])
        combined_result = np.empty((self.size, *pieces[0].shape[1:]))
        for (rows, _), piece in zip(self._chosen, pieces, strict=True):
            combined_result[rows] = piece
        return combined_result

    def _at_log_age(self, log_age: Array) -> Array:
        return self._from_chosen_families("_at_log_age", log_age)

    def hazard(self, age: ArrayLike) -> Array:
        return self._from_chosen_families("hazard", age)

    def age_at(self, cumulative_hazard: ArrayLike) -> Array:
        return self._from_chosen_families("age_at", cumulative_hazard)

    def mean(self) -> Array:
        return self._from_chosen_families("mean")

    def final_hazard(self) -> Array:
        return self._from_chosen_families("final_hazard")

    def repairs(self, age: ArrayLike) -> Array:
        return self._from_chosen_families("repairs", age)

    def final_repair_rate(self) -> Array:
        return self._from_chosen_families("final_repair_rate")

    def repairs_between(self, start: ArrayLike, end: ArrayLike, level: ArrayLike) -> Array:
        return self._from_chosen_families("repairs_between", start, end, level)

    def wears_out(self) -> Array:
        return self._from_chosen_families("wears_out")

    def take(self, positions: NDArray[Any]) -> Self:
        return replace(super().take(positions), choice=self.choice[positions % self.size])

    def central(self) -> Self:
        return replace(super().central(), choice=np.bincount(self.choice).argmax(keepdims=True))

    @property
    def leader(self) -> Any:
        """The family with the greatest stacking weight."""
        return list(self.members.values())[int(np.bincount(self.choice).argmax())]


@dataclass(frozen=True, eq=False, repr=False)
class Competing(Composite):
    """Independent failure modes: the asset fails by whichever comes first, so their hazards add."""

    title = "competing-modes"

    @property
    def modes(self) -> dict[str, Self]:
        return self.members

    def failing_share(self) -> Array:
        return np.asarray(
            1 - np.prod(np.broadcast_arrays(*(1 - mode.failing_share() for mode in self.members.values())), axis=0)
        )

    def _summed(self, method: str, *argument: ArrayLike) -> Array:
        total: Any = sum(getattr(mode, method)(*argument) for mode in self.members.values())
        return np.asarray(total)

    def _at_log_age(self, log_age: Array) -> Array:
        return self._summed("_at_log_age", log_age)

    def hazard(self, age: ArrayLike) -> Array:
        return self._summed("hazard", age)

    def final_hazard(self) -> Array:
        return self._summed("final_hazard")

    def repairs(self, age: ArrayLike) -> Array:
        return self._summed("repairs", age)

    def final_repair_rate(self) -> Array:
        return self._summed("final_repair_rate")

    def repairs_between(self, start: ArrayLike, end: ArrayLike, level: ArrayLike) -> Array:
        # Successive base-37 digits of one uniform number serve as an independent one for each mode.
        levels = (np.asarray(level, dtype=float) * 37.0 ** (index % 8) % 1 for index in range(len(self.members)))
        pairs = zip(self.members.values(), levels, strict=True)
        return np.asarray(sum(mode.repairs_between(start, end, mode_level) for mode, mode_level in pairs))

    @quietly
    def wears_out(self) -> Array:
        early_hazard, later_hazard = self.hazard(self.quantile(self.failing_share()[:, None] * [0.1, 0.5])).T
        return np.asarray((later_hazard > early_hazard * (1 + 1e-9)) | np.isinf(later_hazard), dtype=float)

    @quietly
    def age_at(self, cumulative_hazard: ArrayLike) -> Array:
        target_hazard = np.atleast_1d(np.asarray(cumulative_hazard, dtype=float))
        # With n modes, the answer lies between the first ages at which any one reaches 1/n of the value, and all of it.
        latest, soonest = (
            np.minimum.reduce(
                np.broadcast_arrays(*(mode.age_at(target_hazard / share) for mode in self.members.values()))
            )
            for share in (1, len(self.members))
        )
        if self.is_richer:
            return self._age_by_bisection(target_hazard, soonest, latest)
        age = latest
        for _ in range(30):
            current_hazard = self.cumulative_hazard(age)
            step = np.nan_to_num(
                np.log(target_hazard / current_hazard) * current_hazard / (age * self.hazard(age)), posinf=0, neginf=0
            )
            age = np.clip(age * np.exp(step), soonest, latest)
            if np.abs(step).max() < 1e-6:
                break
        return np.asarray(age)

    def _age_by_bisection(self, target_hazard: Array, soonest: Array, latest: Array) -> Array:
        """`age_at` by bisection, for a cumulative hazard with a flat stretch, on which Newton's method would stall."""
        low, high = (np.log(np.clip(bound, 1e-300, 1e300)) for bound in (soonest, latest))
        for _ in range(32 if np.isfinite(latest).all() else 40):
            too_young = self.cumulative_hazard(np.exp(middle := (low + high) / 2)) < target_hazard
            low, high = np.where(too_young, middle, low), np.where(too_young, high, middle)
        return np.where(high > 690, np.inf, np.exp((low + high) / 2))

    @quietly
    def mean(self) -> Array:
        first, last = np.log(np.clip(self.age_at([1e-7, 40.0]), 1e-300, 1e300)).T
        ages = np.exp(np.linspace(first, last, 300, axis=1))
        step = (last - first) / 299
        # The trapezoid rule in the logarithm of age, continued down to age 0, where survival is 1.
        mean = step * ((ages * self.survival(ages)).sum(axis=1) + ages[:, 0] / np.expm1(step))
        tail_index = ages[:, -1] * self.hazard(ages[:, -1:])[:, 0]
        return np.where(
            (tail_index > 1) & (self.failing_share() == 1),
            mean + ages[:, -1] * np.exp(-40.0) / (tail_index - 1),
            np.inf,
        )


AnyLife = TypeVar("AnyLife", bound=Distribution)


def leaves(life: AnyLife, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], AnyLife]]:
    """The plain lives within a life, each with the names of the mode and family that lead to it."""
    if not life.parts:
        yield path, life
    for name, part in life.parts.items():
        yield from leaves(part, (*path, name))
