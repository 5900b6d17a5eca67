"""All that exists only to open models saved by earlier releases."""

from skcredal._legacy import format_1, format_2, format_3
from skcredal._legacy.moved import keep_old_paths
from skcredal._utils.persistence import UNSTAMPED, UPGRADES


def install() -> None:
    keep_old_paths()
    UNSTAMPED[format_3.STRATEGY] = 3
    UPGRADES.update({1: format_1.upgrade, 2: format_2.upgrade, 3: format_3.upgrade})
