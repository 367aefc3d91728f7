"""A broker's layout as data: its columns, its signs and its words for each action."""

import os
import re
import tomllib
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from importlib.resources import files
from typing import Annotated, Any, Literal, Self, TypeAlias, get_args

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from portfolio_qp.errors import InputError, listing, suggestion
from portfolio_qp.files.paths import given_path
from portfolio_qp.files.text import read_text
from portfolio_qp.market.tables.words import key, keys
from portfolio_qp.strategy.data import DateOrder
from portfolio_qp.strategy.raw import parsed
from portfolio_qp.strategy.values import Settings

Action = Literal[
    "buy",
    "sell",
    "short",
    "cover",
    "trade",
    "cancel",
    "expiry",
    "deposit",
    "withdrawal",
    "transfer",
    "transfer-in",
    "transfer-out",
    "conversion",
    "dividend",
    "interest",
    "fee",
    "fee-refund",
    "tax",
    "tax-refund",
    "return-of-capital",
    "split",
    "split-close",
    "merger",
    "spin-off",
    "exchange",
    "internal",
]
Texts = Annotated[tuple[str, ...], BeforeValidator(lambda t: [t] if isinstance(t, str) else t)]
OneLayout: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
LayoutLike: TypeAlias = OneLayout | Sequence[OneLayout] | None


class Columns(Settings):
    """The headings of each field. Of several, the first that a row fills counts.

    Those of `action` are joined instead, and those of `fee` are added up.
    """

    date: Texts = ()
    action: Texts = ()
    time: Texts = ()
    account: Texts = ()
    symbol: Texts = ()
    isin: Texts = ()
    description: Texts = ()
    quantity: Texts = ()
    price: Texts = ()
    fee: Texts = ()
    tax: Texts = ()
    amount: Texts = ()
    balance: Texts = ()
    accrued_interest: Texts = ()
    currency: Texts = ()
    listing: Texts = ()
    acquired: Texts = ()
    cost: Texts = ()
    reference: Texts = ()
    exchanged_from: Texts = ()
    exchanged_to: Texts = ()


# Unless a layout says otherwise, each column is headed by the name of its field.
_AS_NAMED = Columns(**{field: (field,) for field in Columns.model_fields})


class TransactionLayout(Settings):
    """The keys are those of a layout's file, which the manual explains."""

    name: str
    columns: Columns = _AS_NAMED
    actions: dict[str, Texts]
    transfers: dict[str, Texts] = Field(default_factory=dict)
    paid_in_shares: bool = False
    signs: Literal["positive", "signed"] = "signed"
    known_by: Texts = ()
    date_order: DateOrder | None = None
    currency: str | None = None
    cash: Texts = ()
    account_in_name: Texts = ()
    symbol_in_action: Texts = ()
    unheaded: Texts = ()

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if not (self.columns.date and self.columns.action):
            raise ValueError("columns: date and action are needed. Give their headings.")
        for action in (*self.actions, *self.transfers):
            if action not in (known := get_args(Action)):
                hint = suggestion(action, known) or f" The actions are {', '.join(known)}."
                raise ValueError(f"actions: '{action}' is not known.{hint}")
        for name in ("account_in_name", "symbol_in_action"):
            if not all(map(_has_one_group, getattr(self, name))):
                raise ValueError(f"{name}: give a regular expression with one group.")
        return self

    def places(self, header: Sequence[str]) -> dict[str, list[int]] | None:
        """The columns of each field; None if the row is not a header of this layout."""
        if not all(_columns_headed(header, heading) for heading in self.known_by):
            return None
        places = {
            field: list(dict.fromkeys(at for h in headings for at in _columns_headed(header, h)))
            for field, headings in self.columns
        }
        has_figures = places["quantity"] or places["amount"]
        return places if places["date"] and places["action"] and has_figures else None

    def actions_of(self, phrases: list[str], descriptions: list[str]) -> list[str | None]:
        """For each row. What is called a transfer may be something else by its description."""
        known = _matched(self.actions, set(phrases))
        actions = [known[phrase] for phrase in phrases]
        if self.transfers:
            rows = [at for at, action in enumerate(actions) if action == "transfer"]
            described = _matched(self.transfers, {descriptions[at] for at in rows})
            for at in rows:
                actions[at] = described[descriptions[at]] or "transfer"
        return actions

    def symbol_in(self, phrase: str) -> str:
        """The symbol that an action's own words give; empty if they give none."""
        matches = (re.search(pattern, phrase) for pattern in self.symbol_in_action)
        return next((found[1] for found in matches if found), "")


def _has_one_group(pattern: str) -> bool:
    try:
        return re.compile(pattern).groups == 1
    except re.error:
        return False


def _matched(actions: Mapping[str, tuple[str, ...]], texts: set[str]) -> dict[str, str | None]:
    """For each text, the action of the longest phrase that fits."""
    patterns = _patterns(tuple(actions.items()))
    words = {text: _words(text) for text in texts}
    return {
        text: next((action for pattern, action in patterns if pattern.fullmatch(own)), None)
        for text, own in words.items()
    }


@lru_cache(maxsize=64)
def _patterns(
    actions: tuple[tuple[str, tuple[str, ...]], ...],
) -> list[tuple[re.Pattern[str], str]]:
    phrases = [(text, action) for action, texts in actions for text in texts]
    phrases.sort(key=lambda entry: -len(key(entry[0])))
    return [(_pattern(text), action) for text, action in phrases]


def _pattern(phrase: str) -> re.Pattern[str]:
    """A star stands for any text. Beside a space, it stands for whole words or none."""
    parts = re.split(r"(\* | \*|\*)", phrase)
    stars = {"*": ".*", "* ": r".*\b", " *": r"\b.*"}
    return re.compile("".join(stars.get(part) or _words(part) for part in parts))


def _columns_headed(header: Sequence[str], heading: str) -> list[int]:
    """What a column adds in brackets, such as its currency, counts only if it must."""
    wanted = key(heading)
    exact = [at for at, cell in enumerate(header) if key(cell) == wanted]
    return exact or [at for at, cell in enumerate(header) if keys(cell)[1] == wanted]


def _words(text: str) -> str:
    """In lower case, without accents or punctuation."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFC", text))
    return " ".join(map(key, words))


@cache
def built_in() -> dict[str, TransactionLayout]:
    """By the name of their files."""
    folder = files(__package__) / "layouts"
    written = {
        file.name.removesuffix(".toml"): tomllib.loads(file.read_text("utf-8"))
        for file in sorted(folder.iterdir(), key=lambda file: file.name)
        if file.name.endswith(".toml")
    }
    layouts = {}
    for name, settings in written.items():
        if base := settings.pop("extends", None):
            settings = _extended(settings, TransactionLayout(**written[base]))
        layouts[name] = TransactionLayout(**settings)
    return layouts


def own_layouts(given: LayoutLike) -> dict[str, TransactionLayout]:
    """A user's layouts. One that extends a layout of ours has its key, and takes its place."""
    layouts: dict[str, TransactionLayout] = {}
    for one in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        place, settings = _settings_of(one)
        base = settings.pop("extends", None)
        if base is not None:
            if str(base) not in built_in():
                known = listing(built_in(), 20)
                raise InputError(f"{place}: extends '{base}', not one of {known}.")
            settings = _extended(settings, built_in()[base])
        try:
            layouts[base or f"{len(layouts)} {place}"] = TransactionLayout(
                **{"name": place, **settings}
            )
        except ValidationError as error:
            fault = error.errors()[0]
            cause = fault["msg"].removeprefix("Value error, ")
            where = ".".join(map(str, fault["loc"]))
            raise InputError(": ".join(filter(None, [place, where, cause]))) from None
    return layouts


def _settings_of(given: object) -> tuple[str, dict[str, Any]]:
    if isinstance(given, Mapping):
        return "layout", {str(name): value for name, value in given.items()}
    if not isinstance(given, str | os.PathLike):
        raise InputError("layout: give the name of a TOML file, or a dict of its keys.")
    path = given_path(given)
    try:
        return str(path), parsed(read_text(path), str(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: is not valid TOML ({error}). Correct it.") from None


def _extended(own: dict[str, Any], base: TransactionLayout) -> dict[str, Any]:
    """Its phrases are added to those of the base, and win over the same of another action."""
    ours = base.model_dump()
    settings = ours | own
    if isinstance(columns := own.get("columns"), dict):
        settings["columns"] = ours["columns"] | columns
    if isinstance(actions := own.get("actions"), dict):
        added = {
            action: texts if isinstance(texts, list | tuple) else [texts]
            for action, texts in actions.items()
        }
        taken = {key(str(text)) for texts in added.values() for text in texts}
        settings["actions"] = {
            action: [
                *added.get(action, ()),
                *(text for text in ours["actions"].get(action, ()) if key(text) not in taken),
            ]
            for action in ours["actions"] | added
        }
    return settings
