"""One client's result, which names that client's account and no other."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from portfolio_qp.market import Holdings
from portfolio_qp.results.rebalance import Rebalance
from portfolio_qp.results.result import Provenance
from portfolio_qp.strategy.tax import TaxSettings
from portfolio_qp.workflows.rebalance.reading import Client

_SHARED = "A warning names this account and others, and is only in the report of all accounts."


@dataclass(frozen=True, eq=False)
class Privacy:
    """What the results of one run's accounts must keep from each other."""

    files: Mapping[str, Collection[str]]  # of holdings, by account
    _mentions: dict[str, set[str]] = field(default_factory=dict)  # by text, once it is searched

    @classmethod
    def of(
        cls, clients: Collection[Client], tax: TaxSettings | None, others: Collection[str] = ()
    ) -> "Privacy":
        """The exempt accounts, like `others`, may be those of clients who are not in this run."""
        files: dict[str, Collection[str]] = dict.fromkeys(
            [*(tax.exempt if tax else ()), *others], ()
        )
        for name, held, *_ in clients:
            files[name] = held.sources if isinstance(held, Holdings) else ()
        return cls(files)

    def confined(
        self, result: Rebalance, accounts: Collection[str], public: Collection[str]
    ) -> Rebalance:
        """The result without other accounts' names, files, and warnings.

        The warnings in `public` are known to name no other account. They stay even if one is
        called like a word or a number in them.
        """
        own = {*accounts, *(file for account in accounts for file in self.files[account])}
        warnings = []
        for warning in result.warnings:
            named = set() if warning in public else self._named_in(warning)
            if named <= own:
                warnings.append(warning)
            elif not named.isdisjoint(accounts) and _SHARED not in warnings:
                warnings.append(_SHARED)
        provenance = self._provenance(result.provenance, accounts, own)
        target = replace(result.target, provenance=provenance)
        return replace(result, warnings=tuple(warnings), provenance=provenance, target=target)

    def _provenance(
        self, whole: Provenance, accounts: Collection[str], own: set[str]
    ) -> Provenance:
        def is_shown(source: str) -> bool:
            if source not in self._all_files:
                return True
            return source in own and own.issuperset(self._accounts.findall(source))

        return replace(
            whole,
            sources={name: digest for name, digest in whole.sources.items() if is_shown(name)},
            inputs=(*whole.inputs, *self._all_files),
            strategies=tuple(_with_own_exemption(each, accounts) for each in whole.strategies),
        )

    def _named_in(self, text: str) -> set[str]:
        if text not in self._mentions:
            self._mentions[text] = {*self._names.findall(text), *self._accounts.findall(text)}
        return self._mentions[text]

    @cached_property
    def _all_files(self) -> set[str]:
        return {name for own in self.files.values() for name in own}

    @cached_property
    def _accounts(self) -> re.Pattern[str]:
        return _any_of(self.files)

    @cached_property
    def _names(self) -> re.Pattern[str]:
        return _any_of({*self.files, *self._all_files})


def _any_of(names: Collection[str]) -> re.Pattern[str]:
    """Matches a name as a whole, and not as part of a longer word or number."""
    choices = "|".join(map(re.escape, sorted(filter(None, names), key=len, reverse=True)))
    return re.compile(rf"(?<![^\W_])(?<!\d[.,])(?:{choices})(?![^\W_]|[.,]\d)")


def _with_own_exemption(strategy: dict[str, Any], accounts: Collection[str]) -> dict[str, Any]:
    tax = strategy.get("tax", {})
    if "exempt" not in tax:
        return strategy
    return strategy | {"tax": tax | {"exempt": tuple(n for n in tax["exempt"] if n in accounts)}}
