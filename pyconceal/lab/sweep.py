"""The benchmark: every clip, loss rate and seed, on any executor."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from contextlib import ExitStack
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pyconceal.errors import ConcealError
from pyconceal.jobs.executors import open_executor
from pyconceal.lab.channel import Channel
from pyconceal.lab.clips import Clip, frame_of
from pyconceal.lab.damaging import read_units
from pyconceal.lab.results import REFERENCE, Results, Score, save
from pyconceal.lab.stream import AS_IT_IS, Track, Unit, codec_named, encode, parameters_for
from pyconceal.lab.trial import Trial
from pyconceal.methods.protocol import Method
from pyconceal.methods.registry import find_method
from pyconceal.sinks.destination import check_destination


def bench(
    clips: Sequence[Clip],
    channels: Sequence[Channel],
    methods: Sequence[str | Method],
    *,
    seeds: Iterable[int] = range(1, 6),
    encoding: str = "paper",
    codec: str = "h264",
    vmaf: bool = True,
    keep: str | Path | None = None,
    overwrite: bool = False,
    executor: Executor | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Results:
    """Encode each clip, damage it on each channel with each seed, conceal it and measure.

    `encoding` is a name from `ENCODINGS`, or parameters for the encoder of `codec`, which is "h264"
    or "h265". With "copy", each clip's own stream is damaged as it is. FFmpeg's own concealment
    and the undamaged encoding are always measured too. The damaged files are written to the folder
    `keep`. The work runs on `executor`, or else on every core, and `progress` is told the trials
    done and their total.
    """
    seeds = list(dict.fromkeys(seeds))
    methods = [method for method in dict.fromkeys(methods) if method != REFERENCE]
    codec, as_it_is = codec_named(codec), encoding == AS_IT_IS
    parameters = parameters_for(encoding, codec)
    _check(clips, channels, methods, seeds, as_it_is)
    with ExitStack() as stack:
        executor = executor or stack.enter_context(open_executor())
        futures: list[Future[Any]] = []
        stack.callback(lambda: [future.cancel() for future in futures])
        try:
            futures += (executor.submit(_stream, clip, parameters, codec) for clip in clips)
            streams = [future.result() for future in futures]
            trials = [
                Trial(name, clip, track, units, channel, seed, methods, vmaf, as_it_is)
                for name, clip, (track, units) in zip(_names(clips), clips, streams, strict=True)
                for channel, seed in [(None, 0), *((c, s) for c in channels for s in seeds)]
            ]
            if keep is not None:
                _keep(trials, Path(keep), overwrite)
            futures[:] = [executor.submit(Trial.run, trial) for trial in trials]
            for done, future in enumerate(as_completed(futures), 1):
                future.result()
                if progress:
                    progress(done, len(futures))
        except BrokenExecutor as error:
            raise ConcealError("a worker died, perhaps out of memory; try fewer --jobs") from error
        scores: list[Score] = [score for future in futures for score in future.result()]
    settings = {
        "pyconceal": version("pyconceal"),
        "av": version("av"),
        "x264" if codec == "h264" else "x265": parameters,
        "seeds": seeds,
        "channels": [{**asdict(one), "model": type(one.loss).__name__} for one in channels],
        "clips": [
            {"name": name, "width": t.width, "height": t.height, "frame_rate": str(t.frame_rate)}
            for name, (t, _) in zip(_names(clips), streams, strict=True)
        ],
    }
    return Results(settings, tuple(scores))


def _check(
    clips: Sequence[Clip],
    channels: Sequence[Channel],
    methods: Sequence[str | Method],
    seeds: Sequence[int],
    as_it_is: bool,
) -> None:
    """Refuse a bad request before any work."""
    if not (clips and channels and seeds):
        raise ConcealError("a benchmark needs a video, a damage and a seed")
    if len({channel.loss.rate for channel in channels}) < len(channels):
        raise ConcealError("each channel of a benchmark must have a loss rate of its own")
    if not all(channel.spare_start for channel in channels):
        raise ConcealError("a benchmark must spare the first picture, which sets the clock")
    for method in methods:
        if isinstance(method, str):
            find_method(method)
    for clip in clips:
        if as_it_is and (clip.size or clip.step > 1):
            raise ConcealError("a stream that is taken as it is keeps its size and all its frames")
        clip.track()


def _stream(clip: Clip, parameters: str, codec: str) -> tuple[Track, list[Unit]]:
    if parameters == AS_IT_IS:
        return read_units(clip.path, clip.frames)
    track = replace(clip.track(), codec=codec)
    return track, list(encode(map(frame_of, clip.images()), track.frame_rate, parameters, codec))


def _names(clips: Sequence[Clip]) -> list[str]:
    """The files' names, numbered where two are the same."""
    seen: Counter[str] = Counter()
    names = []
    for clip in clips:
        name = Path(clip.path).name
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def _keep(trials: Sequence[Trial], folder: Path, overwrite: bool) -> None:
    paths = {
        folder / f"{trial.name}-{trial.channel.loss.rate:g}-{trial.seed}{trial.suffix}": trial
        for trial in trials
        if trial.channel is not None
    }
    for path in paths:
        check_destination(path, {trial.clip.path for trial in trials}, overwrite=overwrite)
    folder.mkdir(parents=True, exist_ok=True)
    for path, trial in paths.items():
        save(path, trial.damaged_file(), overwrite=overwrite)
