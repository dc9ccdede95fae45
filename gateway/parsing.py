"""Parsing what a sender brings without holding up an appliance."""

import asyncio
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")

_READ_ON_LOOP = 64 * 1024


async def parsed(read: Callable[..., T], data: bytes, *arguments: Any) -> T:
    """`read(data, *arguments)`: at once for a small document, and in a thread for a large one."""
    if len(data) <= _READ_ON_LOOP:
        return read(data, *arguments)
    return await asyncio.to_thread(read, data, *arguments)
