"""What a constraint is about, and what it yields to. A constraint's name is only a label."""

from enum import Enum, IntEnum


class Rank(IntEnum):
    """Where constraints conflict, the one with the larger number yields."""

    TRADABILITY = 1  # what cannot be ordered at all
    SOLVENCY = 2
    TRADING_CAP = 3
    LIMIT = 4
    OBJECTIVE = 5  # what a model portfolio asks for, beyond its limits


class Kind(Enum):
    """Each kind has its rank, and a description for the reader."""

    DEFINITION = Rank.TRADABILITY, "a row that defines a variable, such as a leg's weight"
    LOCK = Rank.TRADABILITY, "positions that stay as they are"
    DIRECTION = Rank.TRADABILITY, "positions that may only be bought, or only be sold"
    SIGNALS = Rank.TRADABILITY, "the side on which each pair may be held"
    OUTSIDE_MODEL = Rank.TRADABILITY, "no purchase of what the model portfolio does not hold"
    CLASS = Rank.TRADABILITY, "no purchase of what a class only holds, and no short sale in one"

    CASH = Rank.SOLVENCY, "no debt beyond the strategy's own"
    MARGIN = Rank.SOLVENCY, "initial margin"

    TURNOVER = Rank.TRADING_CAP, "the value bought and sold"
    PARTICIPATION = Rank.TRADING_CAP, "each order, as a share of the daily volume"
    WASHED_LOSS = Rank.TRADING_CAP, "no loss that a recent purchase would wash"
    REALISED_GAIN = Rank.TRADING_CAP, "the gains that sales realise, in money"

    BUDGET = Rank.LIMIT, "the sum of the weights"
    NET = Rank.LIMIT, "a range for the sum of the weights"
    EXPOSURE = Rank.LIMIT, "gross, long, short or a group's weight"
    FACTOR = Rank.LIMIT, "beta or another factor's exposure"
    WEIGHT = Rank.LIMIT, "bounds on single weights or pair positions"
    LIQUIDITY = Rank.LIMIT, "each position, as a share of the daily volume"
    RISK = Rank.LIMIT, "a cap on a measure of risk"
    RISK_TARGET = Rank.LIMIT, "the objective's own cap on risk"
    RETURN_TARGET = Rank.LIMIT, "a floor on the expected return"
    HOLDING_COUNT = Rank.LIMIT, "the most positions"
    HOLDING_SIZE = Rank.LIMIT, "the least size of a position"

    MODEL_CASH = Rank.OBJECTIVE, "the budget that a model portfolio's cash leaves"
    UNDERWEIGHT_SALES = Rank.OBJECTIVE, "no sale of what is at or below its model weight"

    @property
    def rank(self) -> Rank:
        return Rank(self.value[0])

    @property
    def is_budget(self) -> bool:
        return self in (Kind.BUDGET, Kind.MODEL_CASH)

    @property
    def is_cardinality(self) -> bool:
        return self in (Kind.HOLDING_COUNT, Kind.HOLDING_SIZE)

    @property
    def is_stated(self) -> bool:
        """Whether a figure in the strategy sets it. The account itself imposes the others."""
        imposed = (Kind.CASH, Kind.WASHED_LOSS, Kind.UNDERWEIGHT_SALES)
        return self not in imposed and self.rank is not Rank.TRADABILITY

    @property
    def can_be_soft(self) -> bool:
        return self.is_stated and self.rank > Rank.SOLVENCY and not self.is_cardinality

    @property
    def is_share_of_equity(self) -> bool:
        return self not in (Kind.FACTOR, Kind.HOLDING_COUNT, Kind.REALISED_GAIN)
