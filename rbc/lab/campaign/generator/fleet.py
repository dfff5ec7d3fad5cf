"""The trains and other vehicles of a random run."""

from random import Random
from typing import Any, Literal, get_args

from rbc.lab.scenario.file import format as do
from rbc.lab.scenario.file.units import SystemVersion

PROVING_TRAIN = 99  # the train that shows the line to be usable again
TRAINS, PARTS, WAGONS, GHOSTS = range(1, 6), range(11, 13), range(21, 25), range(31, 34)
STABLED = range(41, 43)  # they stand on the line when the RBC starts

_POSITIONS: list[Literal["valid", "invalid", "unknown"]] = ["valid"] * 4
_POSITIONS += ("invalid", "unknown")


def versions_for(tables: dict[str, Any]) -> list[SystemVersion]:
    """The system versions of the on-boards that can run on the whole of a line."""
    rbcs = (tables["rbc"], *tables.get("rbc_area", ()))
    only_3 = any(rbc.get("system_version") == "3.0" for rbc in rbcs)
    return ["3.0"] if only_3 else list(get_args(SystemVersion))


def random_fleet(random: Random, tables: dict[str, Any]) -> list[do.TrainTable]:
    """In half the runs the trains are units of one length, some of them in pairs."""
    unit, versions = random.randrange(40, 100, 10), versions_for(tables)
    lengths = random.choice([[unit, unit, 2 * unit], list(range(40, 200, 10))])
    fleet = [_random_train(random, number, lengths, tables) for number in TRAINS]
    fleet += [_random_train(random, number, [unit], tables) for number in STABLED]
    fleet += [
        do.TrainTable(id=n, system_version=random.choice(versions)) for n in (*PARTS, PROVING_TRAIN)
    ]
    return fleet + [do.TrainTable(id=n, onboard=False, length=20) for n in (*WAGONS, *GHOSTS)]


def _random_train(
    random: Random, number: int, lengths: list[int], tables: dict[str, Any]
) -> do.TrainTable:
    choose = random.choice
    position, version = choose(_POSITIONS), choose(versions_for(tables))
    manoeuvres = "manoeuvre_area" in tables and position == "valid" and random.random() < 0.6
    return do.TrainTable(
        id=number,
        length=choose(lengths),
        max_speed=choose([80, 120, 160]),
        acceleration=choose([0.4, 0.9]),
        service_brake=choose([0.6, 0.9]),
        emergency_brake=choose([0.9, 1.3]),
        position=position,
        integrity_monitor=random.random() < 0.85,
        integrity_period=choose([1, 1, 2, 5]),
        odometry_error=round(random.uniform(-0.04, 0.04), 3),
        q_scale=choose([0, 1, 1, 2]),
        single_balises=position == "valid" and random.random() < 0.15,
        clock=choose([0, 123_456, (1 << 32) - random.randint(100, 30_000)]),
        system_version=max(version, "2.3") if manoeuvres else version,
        consist_length=manoeuvres,
    )
