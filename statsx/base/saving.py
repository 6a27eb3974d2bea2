"""The saved file: a zip archive of state.json and one .npy file for each array."""

import io
import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np

from statsx.base import state
from statsx.base.serialization.files import write_safely

File = str | os.PathLike[str] | IO[bytes]


def write(plain: dict[str, Any], file: File) -> None:
    """Write a state, once it is known to open again."""
    archive = io.BytesIO()
    _write_archive(plain, archive)
    try:
        read(archive)
    except Exception as error:
        raise ValueError(
            f"these results would not open again, so nothing was saved: {error}"
        ) from error
    if isinstance(file, str | os.PathLike):
        write_safely(file, archive.getvalue())
    else:
        file.write(archive.getbuffer())


def _write_archive(plain: dict[str, Any], stream: IO[bytes]) -> None:
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:

        def store(array: Any) -> dict[str, str]:
            name = f"{len(archive.namelist())}.npy"
            with archive.open(name, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
            return {"array": name}

        archive.writestr("state.json", json.dumps(plain, default=store))


def _seekable(file: File) -> IO[bytes]:
    """An archive is read from its end, which a pipe does not allow."""
    if isinstance(file, str | os.PathLike):
        return io.BytesIO(Path(file).read_bytes())
    return file if file.seekable() else io.BytesIO(file.read())


def read(fname: File) -> Any:
    """The results in a file that `write` wrote."""
    try:
        with zipfile.ZipFile(_seekable(fname)) as archive:

            def fetch(entry: dict[str, Any]) -> Any:
                if entry.keys() != {"array"}:
                    return entry
                return np.load(io.BytesIO(archive.read(entry["array"])), allow_pickle=False)

            plain = json.loads(archive.read("state.json"), object_hook=fetch)
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, json.JSONDecodeError) as error:
        raise ValueError(
            f"{getattr(fname, 'name', fname)} is truncated or damaged, or was not written by "
            f"statsx's save() ({error}); a pickle opens with pickle.load"
        ) from error
    return state.restore_results(plain)
