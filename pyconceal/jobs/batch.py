"""Many inputs into one folder."""

from __future__ import annotations

import os
import unicodedata
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from inspect import signature
from pathlib import Path
from typing import Any, Literal

from pyconceal.errors import ConcealError, OutputError
from pyconceal.jobs.options import PathLike, check_path, parse_options
from pyconceal.jobs.single import conceal
from pyconceal.methods.registry import METHODS, find_method
from pyconceal.pipeline.report import Report
from pyconceal.sinks.coded.encoding import Encoding, codec_named
from pyconceal.sinks.destination import check_destination
from pyconceal.sinks.formats import CONTAINERS
from pyconceal.sources.address import scheme_of

DEFAULT_SUFFIX = ".mp4"


@dataclass(frozen=True)
class Outcome:
    """What became of one input of a batch."""

    source: Path
    output: Path
    status: Literal["done", "skipped", "failed"]
    """An input is skipped when its output exists, since only finished files get their name."""
    report: Report | None = None
    error: str | None = None


def conceal_many(
    sources: Iterable[PathLike],
    folder: PathLike,
    *,
    suffix: str | None = None,
    executor: Executor | None = None,
    **options: Any,
) -> Iterator[Outcome]:
    """Repair each file into `folder`, and yield its outcome as it ends. No file stops the others.

    Outputs end in `suffix`; by default in the input's own, where that can be written, else in
    ".mp4". Without an `executor`, files are done one by one. `options` are those of `conceal`.
    Nothing is done until the result is iterated.
    """
    _check(suffix, options)
    if isinstance(sources, str | os.PathLike):
        raise TypeError("sources must be a list of paths, not one path")
    sources = list(sources)
    for name, path in (("folder", folder), *(("each source", source) for source in sources)):
        check_path(name, path)
    if scheme_of(os.fspath(folder)):
        raise OutputError("a URL takes one input at a time, and this needs a folder")
    plan = name_outputs(sources, Path(folder), suffix)
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"cannot make the folder {folder}: {error.strerror}") from error
    return _run(plan, executor, options)


def name_outputs(sources: Iterable[PathLike], folder: Path, suffix: str | None) -> dict[Path, Path]:
    """Each distinct input's output. Names that clash gain a mark made from the input's path."""
    paths = {os.path.realpath(source): Path(source) for source in sources}
    names = {}
    for real, path in paths.items():
        own = path.suffix if path.suffix.lower() in CONTAINERS else DEFAULT_SUFFIX
        names[real] = Path(path.stem + (suffix or own))
    uses = Counter(map(_folded, names.values()))
    for real, name in names.items():
        if uses[_folded(name)] > 1:
            names[real] = name.with_stem(f"{name.stem}-{zlib.crc32(os.fsencode(real)):08x}")
    return {path: folder / names[real] for real, path in paths.items()}


def _folded(name: Path) -> str:
    """As macOS and Windows compare names."""
    return unicodedata.normalize("NFC", name.name).casefold()


def _check(suffix: str | None, options: dict[str, Any]) -> None:
    """Refuse at once what would fail for every file."""
    signature(conceal).bind("", "", **options)
    if suffix is not None and suffix.lower() not in CONTAINERS:
        raise OutputError(f"cannot write {suffix!r} files; choose from {', '.join(CONTAINERS)}")
    if options.get("report") is not None:
        raise OutputError("a report page is for one input at a time")
    for name in ("segment", "format", "write_sdp"):
        if options.get(name) is not None:
            raise OutputError(f"{name} is for one input at a time")
    codec_named(options.get("codec"))
    Encoding(options.get("crf"), options.get("lossless", False))
    shared = signature(parse_options).parameters
    parse_options(**{name: value for name, value in options.items() if name in shared})
    if isinstance(method := options.get("method"), str) and method not in METHODS:
        find_method(method)


def _run(
    plan: dict[Path, Path], executor: Executor | None, options: dict[str, Any]
) -> Iterator[Outcome]:
    inputs = {os.path.realpath(source) for source in plan}
    tasks = {}
    for source, output in plan.items():
        if os.path.realpath(output) in inputs:
            error = f"{output} is also an input; choose another folder"
            yield Outcome(source, output, "failed", error=error)
        elif executor is None:
            yield Outcome(source, output, *_attempt(source, output, options))
        else:
            tasks[source] = output
    if executor is None:
        return
    # A worker has a working directory of its own.
    options = options | {
        name: os.path.abspath(options[name]) for name in ("sdp", "like") if options.get(name)
    }
    futures = {}
    try:
        for source, output in tasks.items():
            futures[executor.submit(_attempt, source.absolute(), output.absolute(), options)] = (
                source
            )
        for future in as_completed(futures):
            source = futures.pop(future)
            try:
                result = future.result()
            except Exception as error:  # the worker died, or could not take the task
                result = "failed", None, f"{source}: {type(error).__name__}: {error}"
            yield Outcome(source, tasks[source], *result)
    finally:
        for future in futures:
            future.cancel()


def _attempt(
    source: Path, output: Path, options: dict[str, Any]
) -> tuple[Literal["done", "skipped", "failed"], Report | None, str | None]:
    try:
        check_destination(output, [source], overwrite=True)
        if output.is_file() and output.stat().st_size and not options.get("overwrite"):
            return "skipped", None, None
        return "done", conceal(source, output, **options), None
    except ConcealError as error:
        return "failed", None, str(error)
    except Exception as error:  # even a fault of ours in one file must not cost the others
        return "failed", None, f"{source}: {type(error).__name__}: {error}"
