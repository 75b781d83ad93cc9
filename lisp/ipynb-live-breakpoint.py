"""Make breakpoint() start pdb, which debugpy keeps it from in ipykernel."""

# SPDX-License-Identifier: GPL-3.0-or-later

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any


class Hook:
    """Leaves breakpoint() to debugpy only while a debugger is connected to that."""

    def __init__(self, debugpy_hook: Callable[..., Any]) -> None:
        self.debugpy_hook = debugpy_hook

    # As a property it adds no frame, so either debugger stops in the caller.
    @property
    def __call__(self) -> Callable[..., Any]:
        if sys.modules["debugpy"].is_client_connected():
            return self.debugpy_hook
        return sys.__breakpointhook__


def mend() -> None:
    """Replace debugpy's hook, but none that the user has chosen."""
    if str(getattr(sys.breakpointhook, "__module__", "")).startswith("debugpy"):
        sys.breakpointhook = Hook(sys.breakpointhook)
