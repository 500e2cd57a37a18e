"""Audio and subtitles."""

from fractions import Fraction
from itertools import accumulate

import av
import pytest
import videos
from outputs import BEEPS, beeps_in, losing, units, with_side_streams

import pyconceal
from pyconceal.model.stream import SidePacket, SideStream, Survey
from pyconceal.pipeline import Run, Settings
from pyconceal.sinks.coded.encoding import Encoding
from pyconceal.sinks.container.steadier import Steadier
from pyconceal.sinks.target import Wishes
from pyconceal.sinks.targets import choose_target
from pyconceal.sources import open_source


@pytest.fixture
def video(tmp_path):
    return videos.write(tmp_path / "video.mp4", losing(units(videos.HIGH), 17))


def repair(source, suffix):
    output = source.with_name(f"out{suffix}")
    return output, pyconceal.conceal(source, output, method="copy").notes


def audio_of(path):
    with av.open(str(path)) as container:
        stream = container.streams.audio[0]
        return stream.name, stream.language, b"".join(map(bytes, container.demux(stream)))


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".mov", ".ts"])
@pytest.mark.parametrize("kind", [".mp4", ".ts"])
def test_aac_is_copied_in_sync(video, kind, suffix):
    source = with_side_streams(video, video.with_name(f"in{kind}"), "aac", 48000)
    output, notes = repair(source, suffix)
    assert beeps_in(output) == pytest.approx(BEEPS, abs=0.004)
    assert notes == ()
    if kind == suffix:
        assert audio_of(output) == audio_of(source)


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts"])
def test_sound_from_before_the_first_picture_is_kept(video, suffix):
    source = with_side_streams(video, video.with_name("in.ts"), "mp2", 48000, delay=0.5)
    output, _ = repair(source, suffix)
    assert beeps_in(output) == pytest.approx([time - 0.5 for time in BEEPS], abs=0.004)


@pytest.mark.parametrize(
    ("suffix", "codec"), [(".mp4", "aac"), (".mkv", "aac"), (".ts", "aac"), (".mov", "pcm_mulaw")]
)
def test_g711_stays_in_sync_across_a_gap(video, suffix, codec):
    source = with_side_streams(video, video.with_name("in.flv"), "pcm_mulaw", gap=(0.5, 0.8))
    output, notes = repair(source, suffix)
    assert audio_of(output)[0] == codec
    assert beeps_in(output) == pytest.approx(BEEPS, abs=0.004)
    assert any("converted to AAC" in note for note in notes) == (codec == "aac")


@pytest.mark.parametrize(
    "stamps",
    [
        [0, 160, 10**9, 480, None, 800, -(10**6), 1120],
        [10**9, 160, 320, 480, 640, 800, 960, 10**9],
        [0, 160, 10**9, 10**9 + 160, 10**9 + 320, 800, 960, 1120],
    ],
)
def test_wild_timestamps_cost_no_sound(stamps):
    assert steadied(stamps) == [*range(0, 1280, 160)]


@pytest.mark.parametrize("gap", [4000, 10**6])
def test_a_real_gap_is_believed(gap):
    stamps = [0, 160, *range(gap, gap + 5000, 160)]
    assert steadied(stamps) == stamps


def steadied(stamps):
    side = SideStream(1, "audio", "pcm_u8", Fraction(1, 8000), sample_rate=8000, channels=1)
    steadier, passed = Steadier(Fraction(0)), []
    for stamp in stamps:
        packet = av.Packet(bytes(160))
        packet.pts, packet.duration = stamp, 160
        passed += steadier.push(SidePacket(side, packet))
    return [item.packet.pts for item in (*passed, *steadier.flush())]


def cues_of(path):
    with av.open(str(path)) as container:
        return [
            (round(packet.pts * packet.time_base * 1000), text.dialogue.decode())
            for packet in container.demux(subtitles=0)
            for text in packet.decode()
            if text.dialogue
        ]


def test_subtitles_go_from_matroska_to_mp4_and_back(video):
    cues = [(100, "Hyvää päivää"), (900, "two\nlines")]
    source = with_side_streams(video, video.with_name("in.mkv"), cues=cues)
    assert cues_of(repair(source, ".mkv")[0]) == cues
    as_mp4, notes = repair(source, ".mp4")
    assert cues_of(as_mp4) == cues
    assert notes == ("MP4 cannot hold subtitle stream 1 (subrip): converted to plain text",)
    assert cues_of(repair(as_mp4.rename(video.with_name("in.mp4")), ".mov")[0]) == cues
    assert cues_of(repair(video.with_name("in.mp4"), "2.mkv")[0]) == cues


@pytest.mark.parametrize(
    ("suffix", "kinds"),
    [(".ts", ["subtitle"]), (".264", ["audio", "subtitle"]), (".y4m", ["audio", "subtitle"])],
)
def test_what_is_left_out_is_named(video, suffix, kinds):
    source = with_side_streams(video, video.with_name("in.mkv"), "aac", 48000, cues=[(0, "a")])
    said = " ".join(note for note in repair(source, suffix)[1] if "left out" in note)
    assert [kind for kind in ("audio", "subtitle") if kind in said] == kinds


def test_what_is_left_out_is_given_with_its_length(video):
    source = with_side_streams(video, video.with_name("in.mkv"), "pcm_s16le")
    (note,) = repair(source, ".y4m")[1]
    assert note == "Y4M cannot hold audio stream 1 (pcm_s16le): left out (1.30 s in 65 packets)"


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts"])
@pytest.mark.parametrize(
    "codecs",
    [
        (("ac3", 48000), ("aac", 44100)),
        (("aac", 48000), ("mp2", 32000)),
        (("aac", 48000), ("aac", 16000)),
    ],
)
def test_a_track_whose_format_changes_carries_on(video, suffix, codecs):
    """The second beep is in the second format."""
    paths = [with_side_streams(video, video.with_name(f"{c}{r}.ts"), c, r) for c, r in codecs]
    with open_source(paths[0]) as first, open_source(paths[1]) as second:
        starts, items = [], []
        for source, late in ((first, False), (second, True)):
            parts = list(source)
            starts.append(min(p.pts for p in parts if not isinstance(p, SidePacket)))
            for part in parts:
                if not isinstance(part, SidePacket):
                    items += [part] * (not late)
                elif (part.packet.pts > starts[-1] + 54000) == late:
                    part.packet.pts += starts[0] - starts[-1]
                    items.append(part)
        joined = SimpleSource(first.info, items)
        output = video.with_name(f"out{suffix}")
        with choose_target(output, Wishes(Encoding())).open(first.info) as sink:
            for item in Run(joined, Settings(method="copy", jobs=1)):
                sink.write(item)
            sink.finish()
    with av.open(str(output)) as container:
        origin = container.streams.video[0].start_time * container.streams.video[0].time_base
        frames = list(container.decode(audio=0))
    times = list(accumulate((f.samples / f.rate for f in frames), initial=frames[0].time - origin))
    loud = [t for t, f in zip(times, frames, strict=False) if abs(f.to_ndarray()).max() > 0.3]
    assert (loud[0], min(t for t in loud if t > 0.6)) == pytest.approx(BEEPS, abs=0.07)
    assert times[-1] > 1.25


class SimpleSource(list):
    def __init__(self, info, items):
        super().__init__(items)
        self.info, self.survey = info, Survey()
