"""The base of every table in a strategy file."""

from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from portfolio_qp.errors import suggestion


class Table(BaseModel):
    """A frozen table of settings in which an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            for key in given:
                if key not in cls.model_fields:
                    hint = suggestion(str(key), cls.model_fields)
                    known = f" The keys here are {', '.join(cls.model_fields)}."
                    raise ValueError(f"unknown key '{key}'.{hint or known}")
        return given
