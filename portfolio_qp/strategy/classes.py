"""The entries of `model.classes`."""

from collections import Counter
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from portfolio_qp.errors import listing
from portfolio_qp.strategy.values import NotNegative, Number, Settings


def _as_list(given: object) -> object:
    return [given] if isinstance(given, str) else given


Funds = Annotated[tuple[str, ...], BeforeValidator(_as_list)]


class AssetClass(Settings):
    """Funds that share one weight of a model portfolio."""

    name: str
    weight: Annotated[Number, NotNegative]
    buy: Funds = ()  # in the order of preference
    hold: Funds = ()  # never bought

    @model_validator(mode="after")
    def _has_a_fund_to_buy(self) -> Self:
        if not self.buy and (self.weight or not self.hold):
            raise ValueError(
                f"the class '{self.name}' needs a fund to buy. Add it, as buy = [\"VTI\"]. "
                "For cash, write weights = { CASH = 0.05 } beside the classes."
            )
        return self

    @property
    def members(self) -> tuple[str, ...]:
        """In the order of sale: those that are only held, and the first choice last."""
        return (*self.hold, *reversed(self.buy))


def _distinct(classes: tuple[AssetClass, ...]) -> tuple[AssetClass, ...]:
    if names := _repeated([each.name for each in classes]):
        raise ValueError(f"two classes are named {listing(names)}. Rename or join them.")
    if funds := _repeated([fund for each in classes for fund in each.members]):
        raise ValueError(f"{listing(funds)} is listed twice. Keep each fund in one list.")
    return classes


def _repeated(names: list[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]


Classes = Annotated[tuple[AssetClass, ...], AfterValidator(_distinct)]
