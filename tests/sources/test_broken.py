from dataclasses import replace

import pytest
import videos
from sources.recordings import demux, record, unfinished
from sources.wire import H264, marks_of, nals_of, read, sets_of, slices_of, stream

from pyconceal.codecs.h26x.annexb import join_annex_b
from pyconceal.errors import InputError
from pyconceal.sources.lengths import split_sample

SLICED = stream(videos.HIGH.replace("crf=22", "crf=8") + ":slices=3")
WHOLE = stream(videos.BASELINE.replace("qp=26", "qp=12"))
FRAGMENTS = {"movflags": "empty_moov+default_base_moof", "frag_duration": "150000"}


def as_a_camera_writes(units):
    """Parameter sets only in the index: those in the media data become filler."""
    data = record("mov", units, "pcm_s16le")
    end = data.rindex(b"moov")
    media = data[:end]
    for nal in sets_of(units):
        media = media.replace(nal, b"\x0c" + b"\xff" * (len(nal) - 2) + b"\x80")
    return media + data[end:]


def moov_first(data):
    """What `-movflags faststart` makes of an MP4."""
    at, start = data.rindex(b"moov") - 4, data.index(b"mdat") - 4
    moov, table = bytearray(data[at:]), 0
    while (table := moov.find(b"stco", table + 1)) > 0:
        for entry in range(int.from_bytes(moov[table + 8 : table + 12])):
            field = slice(table + 12 + 4 * entry, table + 16 + 4 * entry)
            moov[field] = (int.from_bytes(moov[field]) + len(moov)).to_bytes(4)
    return data[:start] + moov + data[start:at]


FILES = {
    "mp4": lambda units: record("mp4", units),
    "faststart": lambda units: moov_first(record("mp4", units)),
    "fragmented": lambda units: record("mp4", units, options=FRAGMENTS),
    "unindexed": lambda units: unfinished(record("mp4", units)),
    "matroska": lambda units: record("matroska", units),
    "flv": lambda units: record("flv", units),
    "avi": lambda units: record("avi", units, audio=None),
    "annexb": lambda units: join_annex_b(nals_of(units)),
}


@pytest.mark.parametrize("audio", [None, "aac", "pcm_s16le", "pcm_s16be"])
@pytest.mark.parametrize("units", [SLICED, WHOLE], ids=["sliced", "whole"])
def test_a_recording_without_an_index_gives_every_slice_and_no_more(units, audio):
    source, found, _ = read(unfinished(record("mov", units, audio)))
    assert (slices_of(found), marks_of(found)) == (slices_of(units), [])
    assert "index (moov) is missing" in source.survey.notes[0]


def test_like_lends_the_parameter_sets_and_the_frame_rate(tmp_path):
    good = tmp_path / "good.mov"
    good.write_bytes(as_a_camera_writes(WHOLE[:5]))
    broken = unfinished(as_a_camera_writes(WHOLE))
    with pytest.raises(InputError, match=r"no index.*no SPS and PPS.*--like GOOD\.mp4"):
        read(broken)
    source, found, _ = read(broken, like=good)
    assert slices_of(found) == slices_of(WHOLE)
    assert set(source.info.parameter_sets) == set(sets_of(WHOLE))
    assert source.info.frame_rate == videos.FPS


def test_an_index_that_is_cut_off_still_gives_its_parameter_sets():
    data = as_a_camera_writes(WHOLE)
    assert slices_of(read(data[: data.rindex(b"avcC") + 90])[1]) == slices_of(WHOLE)


def test_a_zeroed_start_does_not_hide_the_index():
    data = record("mp4", WHOLE)
    _, units, audio = read(bytes(60) + data[60:])
    assert slices_of(units)[-25:] == slices_of(WHOLE)[1:]
    assert len(audio) >= len(demux(data, "audio")) - 1


@pytest.mark.parametrize("zeroed", [True, False], ids=["zeroed", "missing"])
@pytest.mark.parametrize("units", [SLICED, WHOLE], ids=["sliced", "whole"])
@pytest.mark.parametrize("form", FILES)
def test_every_slice_outside_a_stretch_is_found(form, units, zeroed):
    data, truth = FILES[form](units), slices_of(units)
    start = data.index(units[5].slices[0]) + 20
    end = data.index(units[8].slices[0]) + 20
    found = slices_of(read(data[:start] + bytes((end - start) * zeroed) + data[end:])[1])
    spared = [nal for nal in truth if not start - len(nal) < data.index(nal) < end + 4]
    if form == "avi" or (form in ("matroska", "flv") and not zeroed):
        # FFmpeg hands over whole packets, and one that is cut swallows what follows it.
        spared = [nal for nal in spared if nal not in slices_of(units[8:11])]
    assert [nal for nal in spared if nal not in found] == []
    assert len([nal for nal in found if nal not in truth]) <= 3


@pytest.mark.parametrize("form", ["mp4", "faststart"])
def test_after_missing_stretches_the_index_still_gives_times_and_audio(form):
    data = FILES[form](WHOLE)
    first, second = (data.index(WHOLE[number].slices[0]) + 50 for number in (4, 14))
    source, units, audio = read(data[:first] + data[first + 777 : second] + data[second + 1500 :])
    assert "2277 bytes are missing" in source.survey.notes[0]
    times = {slices_of([unit])[0]: unit.pts for unit in read(data)[1]}
    assert sum(times.get(slices_of([unit])[0]) == unit.pts for unit in units) >= len(WHOLE) - 6
    assert (audio[-1].pts, bytes(audio[-1])) == demux(data, "audio")[-1][::2]


@pytest.mark.parametrize("form", FILES)
def test_a_truncated_file_keeps_the_head_of_its_last_slice(form):
    data, last = FILES[form](WHOLE), WHOLE[20].slices[0]
    found = slices_of(read(data[: data.index(last) + 150])[1])
    assert found == [*slices_of(WHOLE[:20]), last[:150].rstrip(b"\0")]


def test_a_fragmented_file_cut_inside_a_fragment_s_header_keeps_its_times():
    data = FILES["fragmented"](WHOLE)
    source, units, audio = read(data[: data.rindex(b"mfhd") + 20])
    assert (source.info.kind, units[-1].pts) == ("MP4", read(data)[1][len(units) - 1].pts)
    assert audio


@pytest.mark.parametrize("length", [0, 3, 70, 10**4, 2**32 - 1])
@pytest.mark.parametrize("which", range(3))
def test_a_broken_length_loses_nothing(which, length):
    slices = SLICED[1].slices
    fields = [length if number == which else len(nal) for number, nal in enumerate(slices)]
    sample = b"".join(size.to_bytes(4) + nal for size, nal in zip(fields, slices, strict=True))
    assert [nal.data for nal in split_sample(sample, 4, H264)] == slices


def test_zeros_inside_a_slice_cut_it():
    first, second, _ = SLICED[0].slices
    spoilt = replace(
        SLICED[0], nals=(*sets_of(SLICED), first[:99] + bytes(50) + first[149:], second)
    )
    marks = marks_of(read(spoilt.data)[1])
    assert [(n.data, n.cut, n.after_loss) for n in marks] == [
        (first[:99].rstrip(b"\0"), True, False),
        (second, False, True),
    ]
