"""The settings that a report's warnings suggest in a study file's words, as changes that a button can make."""

import re
from collections.abc import Iterable
from typing import Any

from wearout.web.study import keys
from wearout.web.study.typed import text_of, value_from

_SETTING = re.compile(r"""\b([a-z_]+) = ("[^"<>]*"|true|false|\d+(?:\.\d+)?)(?![\w…])""")


def suggested(warnings: Iterable[str], study: keys.Table) -> list[tuple[str, dict[str, Any]]]:
    """Each one's words and its change."""
    homes, found = [*filter(keys.model_at, study), *keys.file_keys(study), ""], {}
    for name, text in _SETTING.findall(" ".join(warnings)):
        key = next((key for home in homes if keys.field_at(key := keys.joined(home, name))), None)
        if key and not keys.model_at(key) and (value := value_from(key, text)) != keys.at(study, key):
            words = {"true": "yes", "false": "no"}.get(text) or text_of(key, value)
            found[f"{keys.label_of(key)}: {words}"] = {key: value}
    return list(found.items())
