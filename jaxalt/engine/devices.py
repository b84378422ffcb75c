"""Which devices a batch runs on, and how much of their memory it may take."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import jax

from jaxalt.engine import resources
from jaxalt.errors import DataError

_MOST_TINY_ROWS = 1 << 18  # a CPU fits these in tens of milliseconds
_SHARE_OF_MEMORY = 0.25  # for each of the two blocks that a device has at a time
_ASSUMED_MEMORY = 4 << 30


@dataclass(frozen=True)
class OnWorkers:
    """The device of a job on a cluster, which this process need not have."""

    name: Any


def host() -> Any:
    """The CPU as a device, or None where JAX has been told to leave it out."""
    with suppress(RuntimeError):
        return jax.local_devices(backend="cpu")[0]
    return None


def choose_devices(rows: float) -> tuple[list[Any], str]:
    """For a batch of so many rows in all: its devices, and the platform to lay it out for."""
    given, found = resources.current(), None
    if isinstance(given.device, OnWorkers) or (given.client is not None and given.device):
        with suppress(DataError):
            found = find_devices(name_of(given.device))
    elif given.device is not None:
        found = find_devices(given.device)
    if found is None:
        found = find_devices(None)
        is_free = jax.default_device.value is None and found[0].platform != "cpu"
        if is_free and rows <= _MOST_TINY_ROWS and host():
            found = [host()]
    return found, given.chunk_as or found[0].platform


def find_devices(device: Any) -> list[Any]:
    """The local devices that `device` names. None is JAX's own default."""
    if device is None:
        device = jax.default_device.value
    if device is None:
        return jax.local_devices()
    if isinstance(device, jax.Device):
        return [device]
    if isinstance(device, list | tuple) and device:
        return [found for each in device for found in find_devices(each)]
    platform, _, number = str(device).strip().lower().partition(":")
    try:
        devices = jax.local_devices(backend=platform or "none")
    except RuntimeError:
        present = ", ".join(f"{each.platform}:{each.id}" for each in jax.local_devices())
        advice = ""
        if platform in ("gpu", "cuda"):
            advice = " An NVIDIA GPU needs its driver, and jaxalt installed with the cuda extra."
        raise DataError(f"JAX finds no {device!r} device here, only {present}.{advice}") from None
    if not number:
        return devices
    if not number.isdecimal() or int(number) >= len(devices):
        raise DataError(
            f"There is no device {device!r}: the {platform} devices are numbered from 0 to "
            f"{len(devices) - 1}."
        )
    return [devices[int(number)]]


def name_of(device: Any) -> Any:
    """A JAX device cannot leave its process, but its name, such as "gpu:1", can."""
    if isinstance(device, OnWorkers):
        return device.name
    if isinstance(device, list | tuple):
        return tuple(map(name_of, device))
    if not isinstance(device, jax.Device):
        return device
    return f"{device.platform}:{jax.local_devices(backend=device.platform).index(device)}"


def portable(device: Any) -> Any:
    """A job's device, in a form that its result can keep for later work."""
    is_remote = resources.current().client is not None or isinstance(device, OnWorkers)
    return OnWorkers(name_of(device)) if is_remote and device is not None else name_of(device)


def memory_budget(device: Any) -> int:
    """In bytes, for one block."""
    return int((device.memory_stats() or {}).get("bytes_limit", _ASSUMED_MEMORY) * _SHARE_OF_MEMORY)


def memory_needed(executable: Any) -> int:
    """By the compiler's own count, or 0 where it gives none."""
    with suppress(RuntimeError, AttributeError):
        found = executable.memory_analysis()
        return found.argument_size_in_bytes + found.output_size_in_bytes + found.temp_size_in_bytes
    return 0
