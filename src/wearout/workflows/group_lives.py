"""The lives of a log's groups, as `wo.fit` returns them."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

from wearout.workflows.life import Life

if TYPE_CHECKING:
    from wearout.workflows.loo_pit import LooPit


class GroupLives(dict[str, Life]):
    """A dict of each group's Life by its name, with one `idata` and one `loo_pit` for them all."""

    new_group: Life | None = None  # of a pool: the life of a group that is not in the log

    @cached_property
    def idata(self) -> Any:
        """The joint posterior, with the dimension `group`, in the form that the installed ArviZ takes."""
        return self.to_idata()

    def to_idata(self, *, pointwise: bool | None = None) -> Any:
        """As `Life.to_idata`. The coordinate `unit_group` has each asset's group.

        Examples
        --------
        >>> fit("data/plant_simulated.csv", group="part", pooling="partial").to_idata()  # doctest: +SKIP
        """
        from wearout.models.export.idata import inference_data

        ungrouped = {"new_group": self.new_group} if self.new_group else {}
        return inference_data(ungrouped, {name: {"life": life} for name, life in self.items()}, pointwise=pointwise)

    def loo_pit(self) -> "LooPit":
        """As `Life.loo_pit`, over the assets of all groups.

        Examples
        --------
        >>> fit("data/plant_simulated.csv", group="part", pooling="partial").loo_pit().p_value  # doctest: +SKIP
        """
        from wearout.workflows.loo_pit import LooPit

        return LooPit.of(list(self.values()))
