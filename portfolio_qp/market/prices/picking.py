"""Each asset's price among the columns that it has."""

from collections import defaultdict
from dataclasses import dataclass, field

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.prices.fields import PRICE_FIELDS, Field, field_of
from portfolio_qp.market.tables.words import key
from portfolio_qp.strategy.data import DataSettings


@dataclass(frozen=True)
class PriceColumn:
    """The column of an asset's price, its kind, and its other columns, such as the plain close."""

    name: str
    column: int
    kind: Field | None = None
    beside: dict[Field, int] = field(default_factory=dict)

    @property
    def close(self) -> int | None:
        """The column of the plain close, where the price is an adjusted one."""
        return self.beside.get(Field.CLOSE, self.beside.get(Field.LAST))


@dataclass(frozen=True)
class Picker:
    """Chooses each asset's price among its fields."""

    place: str
    settings: DataSettings

    def kind(self, heading: str) -> Field | None:
        """The field that a heading names. The one that the user chose counts as a price."""
        if self.settings.column and key(heading) == key(self.settings.column):
            return field_of(heading) or Field.VALUE
        return field_of(heading)

    def names_fields(self, kinds: dict[int, Field | None]) -> bool:
        """LOW, OPEN and NAV are tickers too, so a stray such word makes no table of fields."""
        known = list(filter(None, kinds.values()))
        if not known or self.settings.column or min(known) <= Field.CLOSE:
            return bool(known)
        if min(known) >= Field.OTHER:
            return len(known) >= 3 and 2 * len(known) > len(kinds)
        return 2 * len(known) > len(kinds) or len(known) >= 4 > len(kinds) / 10

    def series(self, columns: dict[int, tuple[str, Field | None, str]]) -> list[PriceColumn]:
        """Each asset's price column, given each column's asset, field and heading."""
        by_asset: dict[str, dict[int, tuple[Field | None, str]]] = defaultdict(dict)
        for at, (name, kind, heading) in columns.items():
            by_asset[name][at] = kind, heading
        return [self._best(name, fields) for name, fields in by_asset.items()]

    def _best(self, name: str, fields: dict[int, tuple[Field | None, str]]) -> PriceColumn:
        def having(*kinds: Field | None) -> list[int]:
            found = ([at for at in fields if fields[at][0] is kind] for kind in kinds)
            return next(filter(None, found), [])

        if self.settings.column:
            chosen = [at for at in fields if key(fields[at][1]) == key(self.settings.column)]
        elif self.settings.returns:
            chosen = having(Field.RETURN, Field.VALUE)
        else:
            chosen = having(*PRICE_FIELDS)
        if not chosen and len(fields) == 1 and not self.settings.column:
            chosen = having(None)
        if len(chosen) != 1:
            raise self.no_price([heading for _, heading in fields.values()])
        kind = fields[chosen[0]][0]
        plain = (Field.CLOSE, Field.LAST) if kind is Field.ADJUSTED else ()
        wanted = (*plain, Field.RETURN)
        others = (each for each in Field if each > Field.OTHER or each in wanted)
        return PriceColumn(name, chosen[0], kind, {k: at[0] for k in others if (at := having(k))})

    def no_price(self, headings: list[str]) -> InputError:
        """The error for headings of which none, or several, may be the price."""
        wanted = "return" if self.settings.returns else "closing price"
        return InputError(
            f"{self.place}: it is not plain which one of the columns {listing(headings)} holds the "
            f"{wanted}. Name it with column (--column)."
        )
