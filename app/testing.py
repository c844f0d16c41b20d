"""Help for plugin authors."""

from gridgas._contract import check_plugin

__all__ = ["check_plugin"]
