"""`bac generate`: a seeded random instance."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from bac.cli.options import check_outputs
from bac.errors import InputError


def command(
    out: Annotated[
        Path | None,
        typer.Argument(
            metavar="[OUT]", help="The file to write, in the format that its suffix names."
        ),
    ] = None,
    requests: Annotated[int, typer.Option(help="The number of requests.")] = 16,
    vehicles: Annotated[
        int | None, typer.Option(help="The size of the fleet.", show_default="1 per 8 requests")
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same instance.")] = 0,
    stations: Annotated[int, typer.Option(help="The number of charging stations.")] = 3,
    seats: Annotated[int, typer.Option(help="Seats in each vehicle.")] = 3,
    window: Annotated[int, typer.Option(help="The width of the windows, in minutes.")] = 15,
    ride_limit: Annotated[int, typer.Option(help="The longest ride, in minutes.")] = 30,
    horizon: Annotated[
        int | None,
        typer.Option(help="The length of the day, in minutes.", show_default="enough for a plan"),
    ] = None,
    battery: Annotated[float, typer.Option(help="In kWh; a minute's drive takes 0.055.")] = 14.85,
    gamma: Annotated[float, typer.Option(help="The share of the battery left at the end.")] = 0.4,
    max_duration: Annotated[
        float | None, typer.Option(help="The longest route, in minutes.")
    ] = None,
    mixed: Annotated[
        bool, typer.Option("--mixed", help="Three kinds of vehicle, from the above upward.")
    ] = False,
    shift: Annotated[
        float | None, typer.Option(help="Shifts of so many minutes, staggered over the day.")
    ] = None,
    own_depots: Annotated[
        bool, typer.Option("--own-depots", help="Each vehicle returns to a depot of its own.")
    ] = False,
    vehicle_cost: Annotated[
        float | None, typer.Option(help="The cost of each vehicle that serves a request.")
    ] = None,
    penalty: Annotated[
        float | None, typer.Option(help="Any request may be left out, at this cost.")
    ] = None,
    charge_curve: Annotated[
        str | None,
        typer.Option(metavar="S:F,S:F", help="From share S on, charge at F times the rate."),
    ] = None,
    plugs: Annotated[
        str | None, typer.Option(metavar="N", help="Plugs at each station. Few may leave no plan.")
    ] = None,
) -> None:
    """Make a random instance like the type-a benchmarks. Without OUT, print it."""
    from bac.io.eadarp import format_eadarp
    from bac.io.writing import losses, write
    from bac.problem.generator import generate

    to_file = out is not None and str(out) != "-"
    check_outputs(out if to_file else None)
    instance = generate(
        requests,
        max(1, -(-requests // 8)) if vehicles is None else vehicles,
        seed,
        stations=stations,
        seats=seats,
        window=window,
        ride_limit=ride_limit,
        horizon=horizon,
        battery=battery,
        gamma=gamma,
        max_duration=max_duration,
        mixed=mixed,
        shift=shift,
        own_depots=own_depots,
        vehicle_cost=vehicle_cost,
        penalty=penalty,
        charge_curve=charge_curve,
        plugs=plugs,
    )
    if out is not None and to_file:
        write(instance, out)
        print(f"Wrote {out}: {instance.n} requests, {len(instance.vehicles)} vehicles.")
    elif lost := "; ".join(losses(instance, "eadarp")):
        raise InputError(f"the printed format would lose {lost}; name a .json or .toml file")
    else:
        sys.stdout.write(format_eadarp(instance))
