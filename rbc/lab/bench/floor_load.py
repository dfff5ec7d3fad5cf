"""Loads the bare server of floor.py as the trains load the RBC, and measures its CPU time."""

import asyncio
from contextlib import AsyncExitStack
from functools import partial
from itertools import count
from pathlib import Path

from rbc.lab.bench.connections import Socket, connect, pace
from rbc.lab.bench.process import started


async def measure_floor(report: bytes, trains: int, seconds: float, folder: Path) -> float:
    """Microseconds of CPU for an exchange, with as many connections and at the same pace."""
    with started(folder / "floor", "rbc.lab.bench.floor") as server:
        await server.listening()
        async with AsyncExitStack() as stack:
            sent = count()

            def send(socket: Socket) -> None:
                socket.write(report)
                next(sent)

            sockets = [Socket() for _ in range(trains)]
            for socket in sockets:
                await connect(server.ports["radio_port"], socket)
                stack.callback(socket.transport.abort)
            await asyncio.sleep(0.1)
            cpu = server.cpu()
            stack.callback(asyncio.create_task(pace([partial(send, s) for s in sockets])).cancel)
            await asyncio.sleep(seconds)
            return round((server.cpu() - cpu) / next(sent) * 1e6, 1)
