"""Compiled code kept on disk between runs. A cache that is damaged or read-only only costs time.

JAX's own cache is keyed on the traced program, and tracing takes longer than all the rest of a
command. This one is keyed on the package's source, so a hit needs no tracing.
"""

import contextlib
import dataclasses
import hashlib
import os
import pickle
import platform
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib

_MOST_ENTRIES = 400
_DIGEST_BYTES = 32


def entry_for(folder: os.PathLike[str], device: Any, description: Any) -> Path | None:
    """None for code that calls a user's own functions, whose source the key would not cover."""
    if (
        jax.config.values["jax_compilation_cache_dir"]
        and jax.config.values["jax_enable_compilation_cache"]
    ):
        return None  # code that came from JAX's own cache cannot be written out again whole
    try:
        text = _spell((description, device.platform, device.device_kind, device.id))
    except LookupError:
        return None
    return Path(folder) / hashlib.sha256(_surroundings() + text.encode()).hexdigest()


def _spell(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({','.join(map(_spell, value))})"
    if hasattr(value, "__qualname__"):
        name = f"{value.__module__}.{value.__qualname__}"
        if not name.startswith("jaxalt.") or "<" in name:
            raise LookupError(name)
        return name
    if dataclasses.is_dataclass(value):
        values = (getattr(value, field.name) for field in dataclasses.fields(value))
        return _spell((type(value), *values))
    return repr(value)


@cache
def _surroundings() -> bytes:
    """All else that the machine code depends on."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    processor = platform.node()
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    facts = (jax.__version__, jaxlib.__version__, processor, os.environ.get("XLA_FLAGS"))
    digest.update(repr(facts).encode())
    return digest.digest()


def load(entry: Path, device: Any) -> Callable | None:
    try:
        content = entry.read_bytes()
        digest, content = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if digest != hashlib.sha256(entry.name.encode() + content).digest():
            return None
        # The entry is machine code from the user's own folder, so pickle adds no trust.
        code, structure = pickle.loads(content)
        executable = device.client.deserialize_executable(code, [device], None)
        execute = executable.execute_sharded
    except Exception:  # a missing entry, or a release of JAX that loads code in another way
        return None

    def call(*arguments: Any) -> Any:
        results = execute(jax.device_put(jax.tree.leaves(arguments), device))
        shards = results.disassemble_into_single_device_arrays()
        return jax.tree.unflatten(structure, [shard for (shard,) in shards])

    return call


def store(entry: Path, compiled: Any) -> None:
    draft = entry.with_suffix(f".{os.getpid()}")
    with contextlib.suppress(Exception):
        content = pickle.dumps((compiled.runtime_executable().serialize(), compiled.out_tree))
        entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft.write_bytes(hashlib.sha256(entry.name.encode() + content).digest() + content)
        draft.replace(entry)
        entries = [path for path in entry.parent.iterdir() if len(path.stem) == len(entry.name)]
        for old in sorted(entries, key=os.path.getmtime)[:-_MOST_ENTRIES]:
            old.unlink()
    with contextlib.suppress(OSError):
        draft.unlink()
