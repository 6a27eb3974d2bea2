"""Write bytes to a path so that a failure loses nothing, and the file stays the one it was."""

import os
import shutil
import stat
import uuid
from pathlib import Path


def write_safely(name: str | os.PathLike[str], contents: bytes) -> None:
    """Replace a plain file in one step. Write into anything that a new file could not stand for."""
    try:
        old = os.stat(name)
    except FileNotFoundError:
        path = Path(name).resolve()
        if not path.parent.is_dir():
            raise FileNotFoundError(
                f"cannot save to {name}: the folder {path.parent} does not exist"
            ) from None
        _replace(path, contents, None)
        return
    if not stat.S_ISREG(old.st_mode):  # a pipe or a device
        Path(name).write_bytes(contents)
        return
    if not os.access(name, os.W_OK):
        raise PermissionError(f"cannot save to {name}: the file is read-only")
    if old.st_nlink != 1:  # its other names must see the new contents too
        _overwrite(Path(name), contents)
        return
    try:
        _replace(Path(name).resolve(), contents, old)
    except PermissionError:  # the folder is read-only, or the file is someone else's
        _overwrite(Path(name), contents)


def _replace(path: Path, contents: bytes, old: os.stat_result | None) -> None:
    """Write a draft with the owner and the permissions of the `old` file, and rename it."""
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    draft.touch(0o666 if old is None else 0o600, exist_ok=False)
    try:
        if old is not None:
            if hasattr(os, "chown"):
                os.chown(draft, old.st_uid, old.st_gid)
            shutil.copystat(path, draft)
        _write(draft, contents)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _overwrite(path: Path, contents: bytes) -> None:
    before = path.read_bytes()
    try:
        _write(path, contents)
    except BaseException:
        _write(path, before)
        raise


def _write(path: Path, contents: bytes) -> None:
    with open(path, "r+b") as stream:
        stream.write(contents)
        stream.truncate()
        stream.flush()
        os.fsync(stream.fileno())
