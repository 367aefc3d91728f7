"""The `[report]` table of a strategy."""

import datetime as dt
from collections import Counter
from typing import Annotated, Self

from pydantic import PlainValidator, model_validator

from portfolio_qp.strategy.values import FileName, Finite, Settings, table_of_numbers


class Shock(Settings):
    """Sudden returns by asset or group, with an optional `default` for the other assets."""

    name: str
    returns: Annotated[dict[str, float], PlainValidator(table_of_numbers), Finite]

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        for name, value in self.returns.items():
            if value < -1:
                raise ValueError(
                    f'{name}: a price cannot fall by {-value:.0%}. Write it like -0.2 or "-20%".'
                )
        return self


class StressPeriod(Settings):
    name: str
    start: dt.date
    end: dt.date

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.start >= self.end:
            raise ValueError(f"ends on {self.end}, which is not after its start. Correct it.")
        return self


class ReportSettings(Settings):
    title: str | None = None
    logo: FileName | None = None
    shocks: tuple[Shock, ...] = ()
    periods: tuple[StressPeriod, ...] = ()

    @model_validator(mode="after")
    def _named_once(self) -> Self:
        names = Counter([shock.name for shock in self.shocks] + [p.name for p in self.periods])
        if twice := [name for name, count in names.items() if count > 1]:
            raise ValueError(f"two shocks or periods are named '{twice[0]}'. Rename one.")
        return self
