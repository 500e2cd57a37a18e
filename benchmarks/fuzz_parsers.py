"""Fuzz the parsers with atheris: python benchmarks/fuzz_parsers.py TARGET CORPUS [libFuzzer flags]

TARGET is files, packets, text or h264. CORPUS is a folder, which is seeded from the tests' samples.
Anything but a result or the parser's own error is a finding. Needs `pip install atheris`.
"""

import io
import sys
from contextlib import suppress
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

with atheris.instrument_imports(include=["pyconceal"]):
    import pyconceal.codecs.h264.transport.slices
    import pyconceal.codecs.h265.transport.slices
    import pyconceal.sources.broken.flv
    import pyconceal.sources.broken.fragments
    import pyconceal.sources.broken.matroska
    import pyconceal.sources.broken.mp4
    import pyconceal.sources.broken.unindexed
    import pyconceal.sources.capture.source
    import pyconceal.sources.mp4
    import pyconceal.sources.stale  # noqa: F401
    from pyconceal.codecs.h26x.annexb import split_annex_b
    from pyconceal.codecs.h26x.bits import BitstreamError
    from pyconceal.codecs.h264.syntax.nal import NalType, nal_type
    from pyconceal.codecs.h264.syntax.parameter_sets import ParameterSets
    from pyconceal.codecs.h264.syntax.sei import SeiFacts
    from pyconceal.codecs.h264.syntax.slice_header import SliceHeader
    from pyconceal.errors import InputError
    from pyconceal.model.stream import Survey
    from pyconceal.sources import open_source
    from pyconceal.sources.live import opening
    from pyconceal.sources.live.authentication import Credentials
    from pyconceal.sources.live.offer import choose_tracks
    from pyconceal.sources.rtp.flow import Flow
    from pyconceal.sources.rtp.framing import Deframer, Message
    from pyconceal.sources.rtp.sdp import Description
    from pyconceal.sources.rtp.selector import StreamSelector
    from pyconceal.sources.rtp.signalling import Signalling
    from pyconceal.sources.rtp.table import StreamTable

from sources import cameras, hevc, protection, tunnels, wire
from sources.recordings import record, unfinished
from sources.samples import samples, tiny

FORMS = ("ulpfec levels", "2022-1", "flexfec", "flexfec fixed", "flexfec-03")
SEPARATOR = b"\xfe\xed\xfa\xce"
SDP = wire.sdp(
    wire.video_section(tiny()),
    "m=audio 5006 RTP/AVP 2 98 99 100\r\na=rtpmap:98 MPEG4-GENERIC/48000/2",
    "a=fmtp:98 sizelength=13;indexlength=3;config=1190\r\na=rtpmap:99 MP4A-LATM/48000",
    "a=fmtp:99 cpresent=0;config=400023203fc0\r\na=rtpmap:100 opus/48000/2",
)


def refuse_to_listen(*arguments):
    raise InputError("an input that has turned into an SDP file must not open sockets")


def files(data):
    with suppress(InputError), open_source(io.BytesIO(data)) as source:
        for item in source:
            assert all(nal.data for nal in getattr(item, "nals", ()))


def packets(data):
    """An SDP, then datagrams as a socket would get them."""
    text, *datagrams = data.split(SEPARATOR)
    selector = StreamSelector(
        "", StreamTable(Signalling(Description.parse(text))), Survey(), 0.2, None
    )
    with suppress(InputError):
        for number, datagram in enumerate(datagrams):
            selector.push((number / 10, b"", datagram, False))
            if selector.session and not selector.audio:
                selector.carry()
        selector.flush()


def text(data):
    """What an RTSP server might send."""
    signalling = Signalling()
    for item in Deframer().feed(data):
        if isinstance(item, Message):
            signalling.read(item, Flow(), 0)
            credentials = Credentials("user", "password")
            credentials.challenge([value for _, value in item.fields])
            credentials.authorization("PLAY", "rtsp://host/")
    with suppress(InputError):
        description = Description.parse(data)
        choose_tracks("", Signalling(description).given, None)
        stated = description.stream_info()
        assert stated is None or all(stated.parameter_sets)


def h264(data):
    sets, messages = ParameterSets(), []
    for nal in split_annex_b(data):
        with suppress(BitstreamError):
            if nal_type(nal) in (NalType.SPS, NalType.PPS):
                sets.add(nal)
            elif nal_type(nal) == NalType.SEI:
                messages.append(nal)
            else:
                SeiFacts.parse(messages, SliceHeader.parse(nal, sets).sps.vui)


def seeds(target):
    if target is files:
        frames = wire.udp(wire.packetise(tiny()[:2]))
        return [
            *samples().values(),
            *(record(form, tiny(), bit_rate=16000) for form in ("mpegts", "flv", "matroska")),
            *(tunnels.capture(name, frames) for name in tunnels.TUNNELS),
            *(hevc.recording(form) for form in ("hevc", "mp4", "mpegts")),
            unfinished(hevc.recording("mp4")),
            wire.rtpdump(hevc.packetise(hevc.UNITS[:3])),
        ]
    if target is packets:
        video = [packet for _, packet in wire.packetise(tiny(), mtu=90)]
        payloads = {
            0: b"sound",
            98: b"\0\x10\0\x10ab",
            99: b"\2ab",
            100: b"\xfcab",
            2: b"adpcm",
            97: b"\xff\xe5Aab",
        }
        sent = wire.packetise(tiny(), mtu=40)
        packs = cameras.packs(tiny(), cameras.tone()[:700])
        flows = [
            *(wire.merged(sent[:5], sent[6:], *protection.matrix(sent, f, 3, 2)) for f in FORMS),
            protection.in_red(protection.with_own_parity(sent), 1),
            protection.srt(record("mpegts", tiny(), None), 376),
            hevc.packetise(hevc.UNITS[:3]),
            [(0, wire.rtp(pack, n, 0)) for n, pack in enumerate(packs)],
        ]
        return [SEPARATOR.join([b"", *(packet for _, packet in flow)]) for flow in flows] + [
            SEPARATOR.join(
                [SDP.encode(), *video, *(wire.rtp(p, n, n, kind=k, ssrc=k) for n in range(4))]
            )
            for k, p in payloads.items()
        ]
    if target is text:
        challenge = 'Digest realm="r", nonce="n", qop="auth", algorithm=MD5-sess'
        answer = wire.message("RTSP/1.0 200 OK", SDP, WWW_Authenticate=challenge)
        fields = {
            "Transport": "client_port=1;ssrc=1;interleaved=0",
            "RTP_Info": "url=track1;rtptime=1",
        }
        return [
            answer
            + wire.message("SETUP /track1 RTSP/1.0")
            + wire.message("RTSP/1.0 200 OK", **fields)
        ]
    kinds = (
        "cabac=0:bframes=0",
        "tff=1:weightp=2:nal-hrd=vbr:vbv-maxrate=99:vbv-bufsize=99",
        "cqm=jvt",
    )
    clips = (wire.videos.encode(wire.videos.clip(5, 32, 32), f"{kind}:crf=50") for kind in kinds)
    return [b"".join(unit.data for unit in clip) for clip in clips]


def main():
    program, name, corpus, *flags = sys.argv
    target = {each.__name__: each for each in (files, packets, text, h264)}[name]
    opening._listen = refuse_to_listen
    Path(corpus).mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds(target)):
        Path(corpus, f"seed-{number}").write_bytes(seed)
    atheris.Setup([program, corpus, "-timeout=10", *flags], target)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
