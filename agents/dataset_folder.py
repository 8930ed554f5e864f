"""The folder of a new Minari data set, which appears whole or not at all."""

import contextlib
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock

from ..data import write_atomically
from ..data.errors import quoted
from .contract import AgentError

_DATASET_ID = re.compile(r"([\w-]{2,100}/){0,8}[\w-]{1,100}-v\d{1,9}", re.ASCII)
_DRAFT_NAME = re.compile(r"\.[0-9a-f]{16}\.part")


@contextlib.contextmanager
def new_dataset_folder(
    folder: str | os.PathLike[str] | None, dataset_id: str
) -> Iterator[tuple[Path, Path]]:
    """A hidden draft, and the folder that it becomes once it is whole."""
    from minari.storage import get_dataset_path

    if not isinstance(dataset_id, str) or not _DATASET_ID.fullmatch(dataset_id):
        raise AgentError(
            f"The data set's id is {quoted(dataset_id)}; write it like my-site/mpc-v0, of letters, "
            "digits, - and _, with a version at the end."
        )
    with contextlib.ExitStack() as stack:
        try:
            root = get_dataset_path() if folder is None else Path(folder).expanduser()
            root = root.absolute()  # Minari cannot write to a relative path
            root.mkdir(parents=True, exist_ok=True)
            _remove_abandoned_drafts(root)
            target = root / dataset_id
            _check_free(target)
            draft = root / f".{secrets.token_hex(8)}.part"
            stack.enter_context(_owning(draft))
            draft.mkdir()
        except OSError as error:
            raise AgentError(
                f"Cannot write {error.filename} ({error.strerror}); name another folder."
            ) from None
        yield draft, target
        for namespace in reversed(Path(dataset_id).parents[:-1]):
            (root / namespace).mkdir(exist_ok=True)
            if not (index := root / namespace / "namespace_metadata.json").exists():
                write_atomically(index, "{}")
        _check_free(target)
        draft.rename(target)  # which fails too, should another process have been quicker


@contextlib.contextmanager
def _owning(draft: Path) -> Iterator[None]:
    """Hold a draft's lock, and then remove the draft. The system frees a killed owner's lock."""
    path = draft.with_suffix(".lock")
    lock = FileLock(path)
    lock.acquire(timeout=0)
    try:
        yield
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        lock.release()
        with contextlib.suppress(OSError):
            path.unlink()


def _remove_abandoned_drafts(root: Path) -> None:
    for draft in root.glob(".*.part"):
        if _DRAFT_NAME.fullmatch(draft.name) and draft.is_dir():
            # The lock of a draft that is still being written raises a TimeoutError.
            with contextlib.suppress(OSError), _owning(draft):
                pass


def _check_free(target: Path) -> None:
    if os.path.lexists(target):
        raise AgentError(
            f"The data set {target} exists, and is never overwritten; give another id (--id), or "
            "delete it."
        )
