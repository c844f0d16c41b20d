"""Empty pandapower nets. Creating one takes longer than reading a small case, and copying one does not."""

from __future__ import annotations

import copy
import functools
from typing import Any

import pandapower as pp


@functools.cache
def empty_net() -> Any:
    """Shared, so never to be changed."""
    return pp.create_empty_network()


def new_net(**values: Any) -> Any:
    """One to fill, with any of `name`, `f_hz` and `sn_mva`."""
    net = copy.deepcopy(empty_net())
    net.update(values)
    return net
