"""Keys that are set but cannot act, and the one form of warning that they all get.

`commands.py` has the keys that belong to other commands, `settings.py` those that other settings
leave without effect, and `data.py` those that only the files read can show to be needless.
"""

import re
from collections.abc import Sequence

_WARNING = re.compile(
    r" (is|are) (not used|only shown in the report), because "
    r"| (does not steer the weights|do not steer the weights|changes no return), because "
    r"| act only through the covariance, because "
)


def unused_key(key: str, reason: str, remedy: str = "", effect: str = "is not used") -> str:
    """The warning for one key. `remedy` is what would make it act."""
    ending = f"{remedy}, or remove it." if remedy else "Remove it."
    return f"{key} {effect}, because {reason}. {ending}"


def meant_for_others(keys: Sequence[str], command: str) -> str:
    """One warning for all such keys. They may stay, so that one file can serve every command."""
    if len(keys) == 1:
        return f"{keys[0]} is not used, because it is for other commands than {command}."
    listed = f"{', '.join(keys[:-1])} and {keys[-1]}"
    return f"{listed} are not used, because they are for other commands than {command}."


def is_about_a_key(warning: str) -> bool:
    """Whether it is one of these, which concern the strategy's author and not its client."""
    return bool(_WARNING.search(warning))
