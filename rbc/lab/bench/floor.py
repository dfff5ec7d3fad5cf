"""A bare asyncio server that answers with fixed bytes. Its CPU time is the bench's floor."""

import asyncio
import json
from typing import cast

_ANSWER = bytes(60)  # about the size of an authority


class _Answering(asyncio.BufferedProtocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport, self._buffer = cast(asyncio.Transport, transport), bytearray(2048)

    def get_buffer(self, sizehint: int) -> bytearray:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self._transport.write(_ANSWER)


async def _serve() -> None:
    loop = asyncio.get_running_loop()
    server = await loop.create_server(_Answering, "127.0.0.1", 0, backlog=4096)
    port = server.sockets[0].getsockname()[1]
    print(json.dumps({"event": "listening", "radio_port": port}), flush=True)
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(_serve())
