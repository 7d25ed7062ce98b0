"""An output folder: files arrive whole and together, and never replace anything but our own."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from transfer_estimation.errors import InputError

#: Holds the fingerprints of what we wrote. A file that was edited since is no longer ours.
MANIFEST = ".transfer_estimation.json"


class Outputs:
    """Stages files in a hidden folder, and moves them into place if the block ends well.

    ``names`` are all the files and folders that the command can write. Those that an earlier run
    left and this one does not write are removed. Other files in the folder are never touched.
    """

    def __init__(
        self, folder: str | Path, names: Iterable[str], inputs: Iterable[str | Path] = ()
    ) -> None:
        self.folder = Path(folder)
        self._names = tuple(names)
        self._inputs = [Path(path) for path in inputs]
        self._created: list[Path] = []
        self._staging: Path | None = None

    def __enter__(self) -> Outputs:
        """Raises `InputError`, before any work is done, if the folder cannot be used."""
        self._check()
        self._created = [path for path in (self.folder, *self.folder.parents) if not path.exists()]
        try:
            with _signals_held():
                self.folder.mkdir(parents=True, exist_ok=True)
                self._staging = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=self.folder))
        except BaseException:
            self._clean_up()
            raise
        return self

    def path(self, name: str) -> Path:
        """Where to write ``name`` for now."""
        assert self._staging is not None and name in self._names
        return self._staging / name

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with _signals_held():
            try:
                if kind is None:
                    self._commit()
            finally:
                self._clean_up()

    def _check(self) -> dict[str, list[str]]:
        """The manifest, once it is sure that every name is free or ours."""
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder} is a file; give --out a folder")
        for path in self._inputs:
            self._check_input(path)
        manifest = _read_manifest(self.folder / MANIFEST)
        for name in self._names:
            path = self.folder / name
            if os.path.lexists(path) and _fingerprint(path) not in manifest.get(name, ()):
                why = "was changed since it was written" if name in manifest else "exists"
                raise InputError(
                    f"{path} {why}, and is not ours to replace; move it, or choose another --out"
                )
        return manifest

    def _check_input(self, path: Path) -> None:
        source, folder = path.resolve(), self.folder.resolve()
        if folder.is_relative_to(source):
            raise InputError(f"{self.folder} would change the input {path}; choose another --out")
        for name in self._names:
            if source.is_relative_to(folder / name):
                raise InputError(
                    f"{self.folder / name} would replace the input {path}; choose another --out"
                )

    def _commit(self) -> None:
        manifest = self._check()
        new = {n: [_fingerprint(self.path(n))] for n in self._names if self.path(n).exists()}
        # While files move, the old and the new are both ours, in case the process is killed.
        self._write_manifest(manifest | {name: manifest.get(name, []) + new[name] for name in new})
        for name in self._names:
            target = self.folder / name
            if target.is_dir() or (name not in new and target.exists()):
                target.rename(self.path(name).with_name(f"{name}.old"))
            if name in new:
                self.path(name).replace(target)
        self._write_manifest({n: v for n, v in manifest.items() if n not in self._names} | new)

    def _write_manifest(self, manifest: dict[str, list[str]]) -> None:
        assert self._staging is not None
        staged = self._staging / MANIFEST
        staged.write_text(json.dumps(manifest, indent=1) + "\n", encoding="utf-8")
        staged.replace(self.folder / MANIFEST)

    def _clean_up(self) -> None:
        if self._staging is not None:
            shutil.rmtree(self._staging, ignore_errors=True)
        for folder in self._created:
            with suppress(OSError):  # it stays unless it is empty
                folder.rmdir()


def _read_manifest(path: Path) -> dict[str, list[str]]:
    try:
        manifest = json.loads(path.read_bytes())
        return {name: list(fingerprints) for name, fingerprints in manifest.items()}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}


def _fingerprint(path: Path) -> str:
    """A hash of a file or a folder's tree. No link or device matches anything we wrote."""
    digest = hashlib.sha256()
    if path.is_symlink() or not (path.is_dir() or path.is_file()):
        return "special"
    if path.is_dir():
        for child in sorted(path.iterdir()):
            digest.update(os.fsencode(child.name) + _fingerprint(child).encode())
    else:
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()


@contextmanager
def _signals_held() -> Iterator[None]:
    """Put off SIGINT and SIGTERM until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    before = {
        number: signal.signal(number, lambda number, _: held.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])
