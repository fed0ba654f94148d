import re

import pytest

_STRAYS = [
    *("", ",", "[", "]", "{", "}", "[]", "{}", ": ", "? ", "- ", "\n", "\t", "---", "#", "'", '"'),
    *("&a ", "*a", "!!binary ", "<a>", "&#0;", "\x1b", '"\\U7fffffff"', '"\\ud800"', "%YAML "),
    *("0", "-1", "1e308", "1e-320", "9" * 400, "nan", "~"),
]


@pytest.fixture
def damaged():
    """Replaces a few of a text's words with strays, or with its other words."""

    def damage(text, rng):
        words = re.findall(r"[\w.]+|.", text, re.DOTALL)
        for _ in range(rng.randint(1, 3)):
            words[rng.randrange(len(words))] = rng.choice(rng.choice([_STRAYS, words]))
        return "".join(words)

    return damage
