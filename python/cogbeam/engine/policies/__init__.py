"""The policies, one module for each, and the one table in which a name is looked up."""

from typing import Any

from ...core.steer.precoding import Precoder
from ...settings import Settings
from ...settings.methods import OwnMethod
from .audited import Audited
from .base import Policy
from .guarded import Guarded
from .own import Baseline, Checked
from .paper import Paper
from .strict import Strict

__all__ = ["Policy", "make_policy", "policy_type"]

_POLICIES: dict[str, type[Policy]] = {
    "audited": Audited,
    "guarded": Guarded,
    "paper": Paper,
    "strict": Strict,
}


def policy_type(policy: Any) -> type[Policy]:
    """The class that serves a value of the setting `policy`. Ask it, and not the name."""
    if isinstance(policy, OwnMethod):
        return Baseline if policy.baseline else Checked
    return _POLICIES.get(policy, Checked)


def make_policy(precoder: Precoder, settings: Settings | None = None) -> Policy:
    """The policy that `settings` ask for; by default those of `precoder`."""
    settings = settings or precoder.settings
    return policy_type(settings.policy)(precoder, settings)
