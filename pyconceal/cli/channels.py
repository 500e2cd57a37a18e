"""The flags that describe a damage, which `damage` and `bench` share."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from pyconceal.errors import ConcealError

if TYPE_CHECKING:
    from pyconceal.lab.channel import Channel, Item


class Rates(click.ParamType[tuple[float, ...]]):
    """Shares such as 0.05 or 5%, with commas between them."""

    name = "rate"

    def convert(self, value: Any, param: Any, ctx: Any) -> tuple[float, ...]:
        if isinstance(value, tuple):
            return value
        # 0,05 could be one rate or two, and 2,5% too.
        if re.search(r"(^|,)\s*\d+,\d+\s*(%|,|$)", value):
            raise ConcealError(f"{value!r} is ambiguous; write rates as 0.025 or 2.5%, or 2%,5%")
        return tuple(map(_rate, value.split(",")))


def _rate(text: str) -> float:
    number = text.strip().removesuffix("%")
    try:
        rate = float(number) if number == text.strip() else round(float(number) / 100, 12)
    except ValueError:
        rate = -1
    if not 0 <= rate <= 1:
        raise ConcealError(f"{text!r} is not a rate from 0 to 1; write 0.05 or 5%")
    return rate


OPTIONS = [
    click.option(
        "--lose",
        type=click.Choice(["slices", "packets", "pictures", "holes", "sectors"]),
        help="What a loss takes. Holes are datagrams of the byte stream that leave no sign, and "
        "sectors are 4 KiB of the file that turn to zeros or noise."
        "  [default: slices, or packets for a .pcap output]",
    ),
    click.option(
        "--burst",
        type=float,
        metavar="N",
        help="Lose in bursts (Gilbert-Elliott): the bad state lasts N items on average.",
    ),
    click.option("--bad-loss", metavar="RATE", help="The loss in the bad state.  [default: 1]"),
    click.option("--good-loss", metavar="RATE", help="The loss in the good state.  [default: 0]"),
    click.option(
        "--trace", metavar="FILE", help="Lose as this file says: 1 for lost, 0 for received."
    ),
    click.option("--bit-errors", metavar="RATE", help="The share of slice bits to flip: 1e-4."),
    click.option(
        "--burst-bits",
        default=16,
        show_default=True,
        metavar="N",
        help="The length of a burst of bit errors.",
    ),
    click.option(
        "--mtu", default=1200, show_default=True, metavar="BYTES", help="Of a packet or a hole."
    ),
]


codec_option = click.option(
    "--codec",
    type=click.Choice(["h264", "h265"]),
    default="h264",
    show_default=True,
    help="What to encode with.",
)


def channel_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(OPTIONS):
        command = option(command)
    return command


def channels(
    rates: Sequence[float],
    usual_rates: Sequence[float],
    *,
    lose: Item | None,
    burst: float | None,
    bad_loss: str | None,
    good_loss: str | None,
    trace: str | None,
    bit_errors: str | None,
    burst_bits: int,
    mtu: int,
) -> list[Channel]:
    """One channel for each rate. `usual_rates` apply when no damage at all is asked for."""
    from pyconceal.lab.channel import Channel
    from pyconceal.lab.losses import GilbertElliott, Loss, Trace, Uniform

    if trace is not None and (rates or burst is not None):
        raise ConcealError("a trace says what is lost, so it takes neither --loss nor --burst")
    if burst is None and (bad_loss or good_loss):
        raise ConcealError("--bad-loss and --good-loss need --burst")
    rates = list(dict.fromkeys(rates or ([0.0] if bit_errors else usual_rates)))
    losses: list[Loss]
    if trace is not None:
        losses = [Trace.read(trace)]
    elif burst is not None:
        states = _rate(bad_loss or "1"), _rate(good_loss or "0")
        losses = [GilbertElliott(rate, burst, *states) for rate in rates]
    else:
        losses = [Uniform(rate) for rate in rates]
    flipped = _rate(bit_errors or "0")
    return [Channel(loss, lose or "slices", flipped, burst_bits, mtu) for loss in losses]
