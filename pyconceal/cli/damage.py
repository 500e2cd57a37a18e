"""`pyconceal damage`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from pyconceal.cli.channels import Rates, channel_options, channels
from pyconceal.errors import ConcealError
from pyconceal.sinks.text import printable

USUAL_LOSS = 0.05


@click.command("damage")
@click.argument("source", metavar="INPUT")
@click.option(
    "-o", "--output", required=True, type=Path, metavar="OUTPUT", help="A video file or a .pcap."
)
@click.option("--loss", type=Rates(), help="The share to lose: 0.05 or 5%.  [default: 5%]")
@channel_options
@click.option("--seed", default=1, show_default=True, help="The same seed does the same damage.")
@click.option(
    "--spare-start/--no-spare-start",
    default=None,
    help="Let the first picture and all parameter sets through.  [default: yes, but for a trace]",
)
@click.option("--overwrite", is_flag=True, help="Replace an output that exists.")
def command(
    source: str,
    output: Path,
    loss: tuple[float, ...] | None,
    seed: int,
    spare_start: bool | None,
    overwrite: bool,
    **options: Any,
) -> None:
    """Damage a clean H.264 or H.265 video, repeatably. Nothing is encoded again."""
    from pyconceal.lab.damaging import damage
    from pyconceal.sinks.destination import check_destination

    if loss and len(loss) > 1:
        raise ConcealError("--loss takes one rate here; write it as 0.025 or 2.5%")
    if output.suffix.lower() == ".pcap":
        options["lose"] = options["lose"] or "packets"
    check_destination(output, [source, options["trace"]], overwrite=overwrite)
    (channel,) = channels(loss or (), [USUAL_LOSS], **options)
    spare_start = options["trace"] is None if spare_start is None else spare_start
    channel = replace(channel, spare_start=spare_start)
    harm = damage(source, output, channel, seed=seed, overwrite=overwrite)
    flipped = f" and flipped {harm.flipped_bits:,} bits" if channel.bit_errors else ""
    items = "datagrams" if channel.lose == "holes" else channel.lose
    lines = [
        f"Lost {harm.lost:,} of {harm.items:,} {items}{flipped}, "
        f"in {harm.damaged:,} of {harm.pictures:,} pictures.",
        f"Wrote {output}.",
        *(f"Note: the output cannot hold the {stream}" for stream in harm.left_out),
    ]
    for line in lines:
        click.echo(printable(line), err=True)
