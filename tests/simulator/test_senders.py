import asyncio

import pytest

from heliowatch.errors import UserError
from heliowatch_simulator.senders import HttpGateway


@pytest.mark.parametrize(
    ("status", "remedy"),
    [(401, "HELIOWATCH_OPERATOR_TOKEN"), (403, "HELIOWATCH_OPERATOR_TOKEN"), (404, "--http-port")],
)
def test_a_refusal_names_its_remedy(status, remedy):
    async def refuse(reader, writer):
        await reader.readuntil(b"{}")
        writer.write(f"HTTP/1.1 {status} Refused\r\n\r\n".encode())
        writer.close()

    async def post():
        async with await asyncio.start_server(refuse, "127.0.0.1", 0) as server:
            port = server.sockets[0].getsockname()[1]
            await HttpGateway("127.0.0.1", port).post("roof", "panel", b"{}", None)

    with pytest.raises(UserError, match=remedy):
        asyncio.run(post())
