"""What every source delivers: NAL units with their times and known losses."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal, Protocol

if TYPE_CHECKING:
    import av
    import av.stream

MAX_NOTES = 32
_WHERE = " (at "
_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Nal:
    """One NAL unit: header byte first, no start code or length, never empty."""

    data: bytes
    cut: bool = False
    """The unit's tail is, or may be, missing. What is here is true."""
    after_loss: bool = False
    """The transport lost something between the unit before and this one."""
    suspect: bool = False
    """The transport says that bytes in here may be wrong."""


@dataclass(frozen=True, slots=True)
class AccessUnit:
    """NAL units that came together, in decoding order.

    Usually one picture or one field. Pictures are told apart later, by their slice headers, so
    a source that cannot tell (a raw byte stream) may batch units as it likes. The times belong to
    the first picture that starts in the batch.
    """

    nals: tuple[Nal, ...]
    pts: int | None = None
    """In `StreamInfo.time_base`, unwrapped, on the same clock as the side streams."""
    dts: int | None = None
    duration: int | None = None
    complete: bool = True
    """The last picture in the batch ends with it, so nothing need wait for the next batch."""
    discard: bool = False
    """The container wants the picture decoded but not shown (an edit list)."""
    restart: bool = False
    """A new sender or timeline starts here: a jump in numbers is not a loss."""


@dataclass(frozen=True, slots=True)
class SideStream:
    """Audio or subtitles that travel with the video."""

    index: int
    kind: Literal["audio", "subtitle"]
    codec: str
    time_base: Fraction
    template: av.stream.Stream | None = None
    """The container's own stream, valid while the source is open. Otherwise the fields below."""
    sample_rate: int = 0
    channels: int = 0
    extradata: bytes = b""
    start: Fraction = Fraction(0)
    """In a healthy recording that stands for a broken one: seconds after the video's start."""


@dataclass(frozen=True, slots=True)
class SidePacket:
    """A packet of a side stream. Its times are in that stream's time base.

    Where a track changes its codec, `stream` is a new description with the same `index`.
    """

    stream: SideStream
    packet: av.Packet[Any]


@dataclass(frozen=True, slots=True)
class Chapter:
    """A named stretch of a recording, in seconds on the same clock as the pictures."""

    start: Fraction
    end: Fraction
    tags: Mapping[str, str]


@dataclass(frozen=True, slots=True)
class StreamInfo:
    """What is known of the video before it is decoded."""

    name: str
    """For messages. Never holds a password."""
    kind: str
    """The form of the input, such as "MP4" or "pcap, RTP over UDP"."""
    time_base: Fraction = Fraction(1, 90000)
    frame_rate: Fraction | None = None
    """Only where the container states one; never a demuxer's default."""
    live: bool = False
    tells_loss: bool = False
    """The transport counts packets, so `Nal.after_loss` and `Nal.cut` mark what it lost."""
    tells_lengths: bool = False
    """The container states each NAL unit's length and each picture's time, so most loss shows."""
    parameter_sets: tuple[bytes, ...] = ()
    """Those known ahead. Those in the stream override them."""
    sample_aspect_ratio: Fraction | None = None
    colour: tuple[int, int, int, int] | None = None
    """FFmpeg's codes for range, primaries, transfer and matrix, where the container has them."""
    display_matrix: tuple[int, ...] | None = None
    """Rotation and mirroring: FFmpeg's nine fixed-point numbers."""
    side_streams: tuple[SideStream, ...] = ()
    codec: str = "h264"
    """One of `pyconceal.codecs.CODEC_NAMES`."""
    tags: Mapping[str, str] = field(default_factory=dict)
    """The file's creation time, location, title and the like, by FFmpeg's names."""
    video_tags: Mapping[str, str] = field(default_factory=dict)
    """The same for the video track, with its language."""
    video_disposition: int = 0
    """The video track's flags, as FFmpeg's `AV_DISPOSITION_*` bits."""
    video_template: av.stream.Stream | None = None
    """The container's own video stream, for its HDR and other side data. Valid while it is open."""
    chapters: tuple[Chapter, ...] = ()


@dataclass(slots=True)
class FoundStream:
    """One stream seen in the input, used or not. Counts are None where there are no packets."""

    number: int
    """What `--stream` takes."""
    codec: str
    description: str
    used: bool = False
    packets: int | None = None
    lost: int | None = None
    reordered: int | None = None
    repeated: int | None = None
    recovered: int | None = None


@dataclass(slots=True)
class Survey:
    """What a source has seen so far. Final once it is exhausted."""

    streams: list[FoundStream] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """One line for each kind of thing skipped, guessed or chosen. Bounded in number."""
    arrival: float | None = None
    """Live: the `time.monotonic()` at which the input last taken had arrived."""
    breakage: str | None = None
    """Live: why the connection broke, if it did."""

    def note(self, line: str, where: str = "") -> None:
        """Add a line, once. `where` is a byte offset or a packet, of which the first is kept."""
        known = any(note.partition(_WHERE)[0] == line for note in self.notes)
        text = f"{line}{_WHERE}{where})" if where else line
        if where or not known:
            _log.info("%s", text)
        if not known and len(self.notes) < MAX_NOTES:
            self.notes.append(text)

    def leave_out(self, what: str, seconds: float | None) -> None:
        """Name something that does not go into the output, with its length where that is known."""
        self.note(f"left out {what}" + ("" if seconds is None else f", {seconds:.1f} s long"))


class Source(Protocol):
    """An open input. It is iterated once, from one thread, which need not be the opener's."""

    info: StreamInfo
    survey: Survey

    def __iter__(self) -> Iterator[AccessUnit | SidePacket]: ...

    def progress(self) -> float | None:
        """The share read so far, where the length is known."""

    def stop(self) -> None:
        """Ask a live source, from any thread or a signal handler, to end its iteration soon."""

    def close(self) -> None: ...
