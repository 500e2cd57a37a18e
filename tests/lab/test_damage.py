import shutil
import subprocess
from fractions import Fraction

import av
import numpy as np
import pytest
import videos
from av.stream import Disposition
from click.testing import CliRunner

import pyconceal
from pyconceal.cli import group
from pyconceal.codecs.h26x.annexb import join_annex_b, split_annex_b
from pyconceal.lab import Channel, Trace, Uniform, damage
from pyconceal.lab.channel import Transmission
from pyconceal.lab.stream import Unit, encode, stock_decode


@pytest.fixture(scope="module")
def units():
    return videos.encode(videos.clip(), videos.HIGH + ":slices=3")


@pytest.fixture
def clean(tmp_path, units):
    return videos.write(tmp_path / "clean.mp4", units)


def run(*words):
    return CliRunner().invoke(group, ["damage", *map(str, words)])


def slices_in(path):
    return list(filter(Unit((), 0, 0).is_slice, split_annex_b(path.read_bytes())))


@pytest.mark.parametrize("source", [".264", ".mp4"])
@pytest.mark.parametrize("suffix", [".264", ".mp4", ".mkv", ".ts", ".flv", ".avi", ".pcap"])
def test_no_loss_changes_no_picture(tmp_path, units, source, suffix):
    clean, output = videos.write(tmp_path / f"clean{source}", units), tmp_path / f"out{suffix}"
    assert run(clean, "-o", output, "--loss", "0").exit_code == 0
    pictures = list(pyconceal.pictures(output, method="copy"))
    expected = videos.stock_decode(clean)
    assert len(pictures) == len(expected)
    assert all(np.array_equal(a.planes[0], b[0]) for a, b in zip(pictures, expected, strict=True))
    assert np.allclose(np.diff([float(picture.time) for picture in pictures]), 1 / 30, atol=0.0011)


@pytest.mark.parametrize("suffix", [".264", ".mkv", ".mp4", ".ts", ".pcap"])
def test_a_seed_repeats_its_damage(tmp_path, clean, suffix):
    made = []
    for name, seed in [("a", 3), ("b", 3), ("c", 4)]:
        output = tmp_path / f"{name}{suffix}"
        run(clean, "-o", output, "--loss", "20%", "--burst", "2", "--seed", seed)
        made.append(output.read_bytes())
    assert made[0] == made[1] != made[2]


def test_a_trace_loses_the_slices_that_it_marks(tmp_path, clean, units):
    (tmp_path / "trace.txt").write_text("0 1 0 0 0\n")
    result = run(clean, "-o", tmp_path / "out.264", "--trace", tmp_path / "trace.txt")
    sent = [nal for unit in units for nal in unit.slices]
    assert slices_in(tmp_path / "out.264") == [n for at, n in enumerate(sent) if at % 5 != 1]
    assert "Lost 16 of 78 slices" in result.stderr


def test_lost_pictures_leave_the_others_at_their_times(tmp_path, clean, units):
    damage(clean, tmp_path / "out.mp4", Channel(Trace("001"), "pictures"))
    with av.open(str(tmp_path / "out.mp4")) as file:
        times = [round(p.pts * p.time_base * 30) for p in file.demux() if p.size]
    assert times == [unit.index for at, unit in enumerate(units) if at % 3 != 2]


def test_the_start_is_spared_unless_asked(tmp_path, clean, units):
    run(clean, "-o", tmp_path / "a.264", "--loss", "1")
    run(clean, "-o", tmp_path / "b.264", "--loss", "1", "--no-spare-start")
    assert slices_in(tmp_path / "a.264") == units[0].slices
    assert slices_in(tmp_path / "b.264") == []


def test_a_unit_is_kept_up_to_its_first_lost_fragment():
    nal, channel = bytes([0x41, *range(1, 200)]), Channel(Trace("0010"), "packets", mtu=52)
    transmission = Transmission(channel, 1)
    transmission.send(Unit((nal,), 0, 0))
    delivery = transmission.send(Unit((nal,), 1, 1))
    assert delivery.unit.nals == (nal[:101],)
    heads = [payload and payload[:2] for payload in delivery.payloads]
    assert heads == [b"\x5c\x81", b"\x5c\x01", None, b"\x5c\x41"]


@pytest.mark.parametrize("burst", [1, 16])
def test_bit_errors_come_at_their_rate_and_split_no_unit(burst):
    nal = bytes([0x41]) + b"\x00\x01\x00\x80\x02" * 20_000
    transmission = Transmission(Channel(bit_errors=2e-3, burst_bits=burst, spare_start=False), 1)
    (garbled,) = transmission.send(Unit((nal,), 0, 0)).unit.nals
    flipped = (int.from_bytes(nal) ^ int.from_bytes(garbled)).bit_count()
    assert flipped == pytest.approx(2e-3 * 8 * len(nal), rel=0.2)
    assert split_annex_b(join_annex_b([garbled])) == [garbled]


def test_audio_is_kept(tmp_path, clean):
    both = tmp_path / "both.mkv"
    with av.open(str(clean)) as source, av.open(str(both), "w") as file:
        video = file.add_stream_from_template(source.streams.video[0])
        audio = file.add_stream("pcm_s16le", 8000, layout="mono")
        frame = av.AudioFrame.from_ndarray(np.ones((1, 4000), np.int16), "s16", "mono")
        frame.sample_rate, frame.pts = 8000, 0
        file.mux(audio.encode(frame))
        for packet in source.demux():
            if packet.size:
                packet.stream = video
                file.mux(packet)
    assert damage(both, tmp_path / "out.mkv", Channel(Uniform(0.2))).left_out == ()
    with av.open(str(tmp_path / "out.mkv")) as file:
        assert sum(frame.samples for frame in file.decode(audio=0)) == 4000
    assert "cannot hold the audio" in run(both, "-o", tmp_path / "out.264").stderr


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
def test_tshark_finds_the_capture_sound(tmp_path, clean):
    harm = damage(
        clean,
        tmp_path / "out.pcap",
        Channel(Trace("00000100"), "packets", mtu=200, spare_start=False),
    )
    command = ["tshark", "-r", tmp_path / "out.pcap", "-d", "udp.port==5004,rtp", "-T", "fields"]
    command += ["-o", "ip.check_checksum:TRUE", "-e", "rtp.seq", "-e", "ip.checksum.status"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert lines == [f"{n + 1}\t1" for n in range(harm.items) if n % 8 != 5]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--loss", "5"], "not a rate from 0 to 1"),
        (["--loss", "0,05"], "ambiguous"),
        (["--loss", "nan"], "not a rate"),
        (["--loss", "1%,2%"], "one rate"),
        (["--trace", "missing.txt"], "cannot read missing.txt"),
        (["--trace", "t", "--loss", "1%"], "takes neither"),
        (["--bad-loss", "0.5"], "need --burst"),
        (["--mtu", "2"], "MTU"),
    ],
)
def test_a_bad_flag_gets_one_line_and_no_output(tmp_path, clean, words, message):
    result = run(clean, "-o", tmp_path / "out.mp4", *words)
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert message in result.stderr
    assert list(tmp_path.iterdir()) == [clean]


def test_the_input_is_never_replaced(clean):
    assert "also an input" in run(clean, "-o", clean, "--overwrite").stderr


def test_holes_take_whole_datagrams_from_the_byte_stream(tmp_path, clean):
    run(clean, "-o", tmp_path / "whole.264", "--loss", "0")
    channel = Channel(Trace("0001100"), "holes", mtu=97, spare_start=False)
    harm = damage(clean, tmp_path / "holed.264", channel)
    whole = (tmp_path / "whole.264").read_bytes()
    kept = b"".join(
        whole[at : at + 97] for at in range(0, len(whole), 97) if at // 97 % 7 not in (3, 4)
    )
    assert split_annex_b((tmp_path / "holed.264").read_bytes()) == split_annex_b(kept)
    assert harm.items == -(-len(whole) // 97)


@pytest.mark.parametrize("suffix", [".mp4", ".264", ".mkv", ".ts"])
def test_bad_sectors_spare_the_first_picture_and_the_index(tmp_path, suffix):
    units = videos.encode(videos.clip(), videos.BASELINE + ":qp=4")
    clean = videos.write(tmp_path / "clean.mp4", units)
    whole, spoilt = tmp_path / f"whole{suffix}", tmp_path / f"spoilt{suffix}"
    damage(clean, whole, Channel())
    harm = damage(clean, spoilt, Channel(Trace("100"), "sectors"))
    before, after = (np.frombuffer(path.read_bytes(), np.uint8) for path in (whole, spoilt))
    changed = np.unique(np.flatnonzero(before != after) // 4096)
    assert len(changed) == harm.lost > 1
    assert set(np.diff(changed)) == {3}
    first = next(iter(pyconceal.pictures(spoilt, method="copy")))
    assert np.array_equal(first.planes[0], videos.stock_decode(clean)[0][0])


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
def test_rotation_languages_and_flags_are_kept(tmp_path, clean, suffix):
    tagged, output = tmp_path / "tagged.mp4", tmp_path / f"out{suffix}"
    with av.open(str(clean)) as source, av.open(str(tagged), "w") as file:
        video = file.add_stream_from_template(source.streams.video[0])
        video.set_display_rotation(90)
        video.metadata["language"] = "fin"
        for language, flags in (("deu", Disposition(0)), ("swe", Disposition.default)):
            audio = file.add_stream("aac", 8000, layout="mono")
            audio.metadata["language"], audio.disposition = language, flags
        for audio in file.streams.audio:
            frame = av.AudioFrame.from_ndarray(np.zeros((1, 4096), np.float32), "fltp", "mono")
            frame.sample_rate, frame.pts = 8000, 0
            file.mux(audio.encode(frame))
        for packet in source.demux():
            if packet.size:
                packet.stream = video
                file.mux(packet)
    damage(tagged, output, Channel())
    with av.open(str(output)) as file:
        assert [stream.language for stream in file.streams] == ["fin", "deu", "swe"]
        assert [Disposition.default in s.disposition for s in file.streams.audio] == [False, True]
        assert next(file.decode(video=0)).rotation == 90


@pytest.mark.parametrize("suffix", [".265", ".mp4", ".mkv", ".ts", ".pcap"])
def test_h265_passes_unharmed_and_loses_what_a_trace_marks(tmp_path, suffix):
    frames = (av.VideoFrame.from_ndarray(rgb).reformat(format="yuv420p") for rgb in videos.clip(12))
    units = list(encode(frames, Fraction(30), "bframes=2:keyint=6", "hevc"))
    clean = tmp_path / "clean.265"
    clean.write_bytes(b"".join(join_annex_b(unit.nals) for unit in units))
    assert run(clean, "-o", tmp_path / f"out{suffix}", "--loss", "0", "--mtu", "200").exit_code == 0
    pairs = zip(pyconceal.pictures(tmp_path / f"out{suffix}"), stock_decode(units), strict=True)
    assert all(np.array_equal(ours.frame.to_ndarray(), true.to_ndarray()) for ours, true in pairs)
    assert damage(clean, tmp_path / f"lossy{suffix}", Channel(Trace("001"), "pictures")).lost == 4
    assert "H.265" in run(clean, "-o", tmp_path / "wrong.264").stderr
