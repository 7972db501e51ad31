"""Settings that give what an agent has learned its meaning, and so cannot change when it loads."""

from collections.abc import Mapping
from typing import Any, ClassVar

from snn_rl._names import option_text
from snn_rl._settings import Settings
from snn_rl.replacement_rules.turns import rules_setting

RULE_CHOICES = "none, basic, extended, complete, or your own as in LUL:S+SUL:R"


class LastingSettings(Settings):
    LASTING: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def changed(cls, saved: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
        wanted = {name: options[name] for name in cls.LASTING if name in options}
        before, after = cls.from_options(saved), cls.from_options({**saved, **wanted})
        for name in wanted:
            if (value := getattr(before, name)) != getattr(after, name):
                shown = option_text(value) or "()"
                raise ValueError(f"it learned with {name}={shown}, which must stay")
        return super().changed(saved, options)


class RuleSettings(LastingSettings):
    """They have `rules`, which may be given in any form that `rule_set` takes."""

    rules: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "rules", rules_setting(self.rules))
        super().__post_init__()
