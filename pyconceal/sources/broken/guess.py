"""Guess the audio of an MP4 with no index and no healthy twin, from the bytes between pictures."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from pyconceal.model.stream import SideStream
from pyconceal.sources.audio.aac import FRAME, AacFinder, aac_config
from pyconceal.sources.audio.pcm import PcmFormat, smoothest

AUDIO_INDEX = 1
# Rates in a group have the same frequency bands, so their frames decode alike.
_AAC_GROUPS = ((48000, 44100), (32000,), (24000, 22050), (16000,), (8000,))
_PCM_RATES = (48000, 44100, 32000, 16000, 8000)
_FRAME_RATES = tuple(map(Fraction, (30, 25, 24, 60, 50, 20, 15)))
_TRIAL_BYTES = 1 << 15  # decoded with each candidate
_TOLERANCE = 0.12  # of the samples for each picture, since audio comes in bursts


class Stretch(NamedTuple):
    """Bytes between the video's units, and the number of pictures before them."""

    pictures: int
    data: bytes


def guess_audio(
    stretches: Sequence[Stretch], frame_rate: Fraction | None
) -> tuple[SideStream, Fraction] | None:
    """The audio, and the frame rate that puts it in step: `frame_rate`, if that is known."""
    if len(stretches) < 3:
        return None
    # From one burst to the same place in a later one.
    pictures = stretches[-1].pictures - stretches[0].pictures
    size = sum(len(stretch.data) for stretch in stretches[1:])
    rates = (frame_rate,) if frame_rate else _FRAME_RATES
    if not pictures:
        return None
    trial, total = [], 0
    for stretch in stretches:
        if total < _TRIAL_BYTES:
            trial.append(stretch.data[:_TRIAL_BYTES])
            total += len(trial[-1])
    return _guess_aac(trial, stretches[1:], pictures, rates) or _guess_pcm(
        trial, size / pictures, rates
    )


def _guess_aac(
    trial: list[bytes], stretches: Sequence[Stretch], pictures: int, rates: Sequence[Fraction]
) -> tuple[SideStream, Fraction] | None:
    fitting, best = list[tuple[int, int]](), sum(map(len, trial)) / 2
    for channels in (2, 1):
        for group in _AAC_GROUPS:
            finder = AacFinder(aac_config(group[0], channels), channels)
            decoded = sum(finder.run(data, 0)[1] for data in trial)
            if decoded >= best:
                fitting = fitting * (decoded == best) + [(rate, channels) for rate in group]
                best = decoded
    if not fitting:
        return None
    finder = AacFinder(aac_config(*fitting[0]), fitting[0][1])
    samples = FRAME * sum(len(finder.run(stretch.data, 0)[0]) for stretch in stretches) / pictures
    pairs = ((rate, channels, fps) for rate, channels in fitting for fps in rates)
    rate, channels, fps = min(pairs, key=lambda each: abs(samples * each[2] / each[0] - 1))
    if abs(samples * fps / rate - 1) > _TOLERANCE:
        return None
    config = aac_config(rate, channels)
    return SideStream(
        AUDIO_INDEX, "audio", "aac", Fraction(1, rate), None, rate, channels, config
    ), fps


def _guess_pcm(
    trial: list[bytes], picture_bytes: float, rates: Sequence[Fraction]
) -> tuple[SideStream, Fraction] | None:
    def misfit(form: PcmFormat, fps: Fraction) -> float:
        return abs(picture_bytes * fps / form.byte_rate - 1)

    forms = [
        PcmFormat(codec, rate, channels)
        for rate in _PCM_RATES
        for channels in (2, 1)
        for codec in ("pcm_s16le", "pcm_s16be", "pcm_s24le", "pcm_s24be", "pcm_alaw", "pcm_mulaw")
        if "law" not in codec or (rate <= 16000 and channels == 1)
    ]
    fits = {form: min((misfit(form, fps), fps) for fps in rates) for form in forms}
    forms = sorted((form for form in forms if fits[form][0] < _TOLERANCE), key=fits.__getitem__)
    if not forms:
        return None
    form, like_sound = smoothest(b"".join(trial), forms)
    return (form.stream(AUDIO_INDEX, Fraction(1, form.rate)), fits[form][1]) if like_sound else None
