"""The key in the cache of a simulator that was given as a function, and not by its file."""

import hashlib
from collections.abc import Collection
from pathlib import Path

from cloudpickle import cloudpickle

from ..cache.code_digest import code_digest, has_changed, installation_digest
from ..libraries import is_installed
from ..shipping import pack_by_value
from .file_reads import may_read_unseen
from .function import UserFunction
from .project import Inventory, digest_of


def live_fingerprint(source: UserFunction, seen: Inventory, depends: Collection[Path]) -> str | None:
    """Of its code and the values that it refers to, as they are now, and of the files that its trial read.

    None if it could read a file unseen, unless the claim says which it `depends` on.
    """
    try:
        packed, modules = pack_by_value(source)
    except Exception:
        return None
    installed = set(filter(is_installed, modules))
    is_whole = seen.is_whole and not may_read_unseen(installed - {"cloudpickle.cloudpickle"})
    # A module that it imports as it runs may have been loaded before an edit.
    is_stale = any(file.suffix == ".py" and has_changed(file) for file in seen.files)
    if is_stale or not (is_whole or depends) or not (ours := installation_digest()):
        return None
    # cloudpickle labels each class with a random number.
    for label in list(getattr(cloudpickle, "_DYNAMIC_CLASS_TRACKER_BY_ID", ())):
        packed = packed.replace(label.encode(), b"")
    files = sorted((str(file), digest_of(file)) for file in {*seen.files, *depends})
    content = repr([ours, hashlib.sha256(packed).hexdigest(), files]).encode()
    return code_digest([], content, {*seen.libraries, *(name.partition(".")[0] for name in installed)})
