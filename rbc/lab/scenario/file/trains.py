"""Turns a scenario's [[train]] table into the simulator's stock and equipment."""

from protocol.etcs import Version
from rbc.lab.scenario.file.format import TrainTable
from rbc.sim.physics.stock import Equipment, Stock


def stock_of(table: TrainTable) -> Stock:
    return Stock(
        table.length,
        table.max_speed,
        table.acceleration,
        table.service_brake,
        table.emergency_brake,
        table.loading_gauge,
        table.axle_load,
        tuple(table.traction),
        table.nid_ctraction,
    )


def equipment_of(table: TrainTable) -> Equipment:
    return Equipment(
        nid_engine=table.id,
        position=table.position,
        clock=table.clock,
        q_scale=table.q_scale,
        odometry_error=table.odometry_error,
        odometry_doubt=table.odometry_doubt,
        single_balises=table.single_balises,
        integrity_period=table.integrity_period if table.integrity_monitor else None,
        version=Version.parse(table.system_version),
        framing=table.framing,
        level=table.level,
        nid_ntc=table.nid_ntc,
        radios=table.radios,
        rbc=table.rbc,
        consist_length=table.consist_length,
        consist_doubt=table.consist_doubt,
        cab=table.cab,
    )
